package homeserver

import "ferdinand/internal/admin"

// Figures returns the home module's measurements.
func (s *Server) Figures() []admin.Figure {
	return append(s.flushes.figures(), s.barriers.Figure("barrier", "Time that the home module took to learn of every commit so far."))
}
