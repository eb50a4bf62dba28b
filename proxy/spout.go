package proxy

import (
	"io"
	"sync"
)

// spout passes on the start of a reply that is being gathered for the cache. It writes on a goroutine
// of its own, so a client that reads slowly holds up neither the database nor the misses that wait for
// the same reply.
type spout struct {
	client  io.Writer
	pouring sync.WaitGroup
	// whole is the reply, from when it has all arrived until it has been sent.
	whole []byte

	mu sync.Mutex
	// gathered is the reply so far, and sent how much of it has been taken to be written.
	gathered []byte
	sent     int
	running  bool
	err      error
}

// offer says what has been gathered, and with nil that its buffer may no longer be read.
func (s *spout) offer(gathered []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.gathered = gathered; !s.running && s.err == nil && len(gathered) > s.sent {
		s.running = true
		s.pouring.Go(s.pour)
	}
}

func (s *spout) pour() {
	chunk := chunks.Get().(*[chunkSize]byte)
	defer chunks.Put(chunk)
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.err == nil && len(s.gathered) > s.sent {
		n := copy(chunk[:], s.gathered[s.sent:])
		s.sent += n
		s.mu.Unlock()
		_, err := s.client.Write(chunk[:n])
		s.mu.Lock()
		s.err = err
	}
	s.running = false
}

// started reports whether any of the reply is on its way.
func (s *spout) started() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sent > 0
}

// finish writes what has not been sent of a reply.
func (s *spout) finish(reply []byte) error {
	s.whole = nil
	s.offer(nil)
	if s.pouring.Wait(); s.err == nil && len(reply) > s.sent {
		_, s.err = s.client.Write(reply[s.sent:])
		s.sent = len(reply)
	}
	return s.err
}

// clear comes before anything else is written to the client, which must not land inside a row. It may
// be called on nil.
func (s *spout) clear() {
	if s != nil && s.whole != nil {
		_ = s.finish(s.whole) // the next write fails too
	}
}
