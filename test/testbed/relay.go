package testbed

import (
	"bytes"
	"net"
	"slices"
	"sync"
	"time"
)

// Relay forwards TCP connections on loopback, and can stall, delay and cut chosen ones.
// Without a fault it is a plain relay.
type Relay struct {
	Addr     string
	listener net.Listener
	running  sync.WaitGroup

	mu     sync.Mutex
	target string
	links  map[*Link]struct{} // nil once closed
	faults []*Fault
}

// Fault acts on the links that it selects, present and future, until it is lifted.
type Fault struct {
	relay   *Relay
	selects Selector
	kind    faultKind
	// delay gives that of one read, which is a reply or not.
	delay  func(reply bool) time.Duration
	caught chan struct{}
	lifted chan struct{}
}

type faultKind int

const (
	stall faultKind = iota
	stallReplies
	delay
	refuse
)

// StartRelay listens on a free port and forwards to target.
func StartRelay(target string) (*Relay, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	r := &Relay{Addr: listener.Addr().String(), target: target, listener: listener, links: map[*Link]struct{}{}}
	r.running.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			r.running.Go(func() { r.serve(client) })
		}
	})
	return r, nil
}

// Close cuts every link and stops listening.
func (r *Relay) Close() error {
	err := r.listener.Close()
	r.mu.Lock()
	for l := range r.links {
		r.cut(l)
	}
	r.links = nil
	r.mu.Unlock()
	r.running.Wait()
	return err
}

// Stall holds back bytes in both directions. They are delivered when the fault is lifted.
func (r *Relay) Stall(s Selector) *Fault { return r.add(&Fault{selects: s, kind: stall}) }

// StallReplies holds back only what the server sends, so commands still run.
func (r *Relay) StallReplies(s Selector) *Fault { return r.add(&Fault{selects: s, kind: stallReplies}) }

// Delay adds latency to each direction, so a round trip grows by twice d.
func (r *Relay) Delay(s Selector, d time.Duration) *Fault {
	return r.Jitter(s, func(bool) time.Duration { return d })
}

// Jitter delays each read by what draw gives. No two calls of any draw overlap.
func (r *Relay) Jitter(s Selector, draw func(reply bool) time.Duration) *Fault {
	return r.add(&Fault{selects: s, kind: delay, delay: draw})
}

// Redirect sends new links to another target, and leaves the open ones as they are.
func (r *Relay) Redirect(target string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.target = target
}

// Refuse cuts the selected links now, and any other as soon as it is selected.
func (r *Relay) Refuse(s Selector) *Fault {
	f := r.add(&Fault{selects: s, kind: refuse})
	r.Cut(s)
	return f
}

// Cut closes the selected links, dropping what is held back, and returns how many there were.
func (r *Relay) Cut(s Selector) int { return r.each(s, r.cut) }

// Count returns the number of open links that are selected.
func (r *Relay) Count(s Selector) int { return r.each(s, func(*Link) {}) }

// Caught is closed once the fault has acted on some bytes.
func (f *Fault) Caught() <-chan struct{} { return f.caught }

// Lift ends the fault. It may be called again.
func (f *Fault) Lift() {
	r := f.relay
	r.mu.Lock()
	defer r.mu.Unlock()
	r.faults = slices.DeleteFunc(r.faults, func(other *Fault) bool { return other == f })
	closeOnce(f.lifted)
}

func (r *Relay) add(f *Fault) *Fault {
	f.relay, f.caught, f.lifted = r, make(chan struct{}), make(chan struct{})
	r.mu.Lock()
	defer r.mu.Unlock()
	r.faults = append(r.faults, f)
	return f
}

func (r *Relay) each(s Selector, do func(*Link)) (n int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for l := range r.links {
		if s(l) {
			do(l)
			n++
		}
	}
	return n
}

// cut needs the lock.
func (r *Relay) cut(l *Link) {
	delete(r.links, l)
	closeOnce(l.closed)
	_, _ = l.client.Close(), l.server.Close()
}

// closeOnce needs the lock.
func closeOnce(c chan struct{}) {
	select {
	case <-c:
	default:
		close(c)
	}
}

func (r *Relay) serve(client net.Conn) {
	r.mu.Lock()
	target := r.target
	r.mu.Unlock()
	server, err := net.Dial("tcp", target)
	if err != nil {
		_ = client.Close()
		return
	}
	l := &Link{client: client, server: server, closed: make(chan struct{})}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.links == nil {
		r.cut(l)
		return
	}
	r.links[l] = struct{}{}
	for _, ends := range [][2]net.Conn{{client, server}, {server, client}} {
		queue := make(chan chunk, 64)
		r.running.Go(func() { r.receive(l, ends[0], queue) })
		r.running.Go(func() { r.deliver(l, ends[1], queue) })
	}
}

// chunk is one read, and what must happen before it is passed on. With no data it is the stream's end.
type chunk struct {
	data   []byte
	due    time.Time
	stalls []*Fault
}

func (r *Relay) receive(l *Link, from net.Conn, queue chan<- chunk) {
	buf := make([]byte, 32<<10)
	for {
		n, _ := from.Read(buf) // a TCP read returns data or an error, never both
		select {
		case queue <- r.judge(l, bytes.Clone(buf[:n]), from == l.server):
		case <-l.closed:
			return
		}
		if n == 0 {
			return
		}
	}
}

func (r *Relay) judge(l *Link, data []byte, reply bool) chunk {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !reply {
		l.observe(data)
	}
	c := chunk{data: data, due: time.Now()}
	for _, f := range r.faults {
		if !f.selects(l) || (f.kind == stallReplies && !reply) {
			continue
		}
		if len(data) > 0 {
			closeOnce(f.caught)
		}
		switch f.kind {
		case stall, stallReplies:
			c.stalls = append(c.stalls, f)
		case delay:
			c.due = c.due.Add(f.delay(reply))
		case refuse:
			r.cut(l)
		}
	}
	return c
}

func (r *Relay) deliver(l *Link, to net.Conn, queue <-chan chunk) {
	defer r.Cut(func(other *Link) bool { return other == l })
	for {
		select {
		case c := <-queue:
			if !c.await(l.closed) || len(c.data) == 0 {
				return
			}
			if _, err := to.Write(c.data); err != nil {
				return
			}
		case <-l.closed:
			return
		}
	}
}

// await reports whether the chunk's turn came before its link was closed.
func (c chunk) await(closed <-chan struct{}) bool {
	for _, f := range c.stalls {
		select {
		case <-f.lifted:
		case <-closed:
			return false
		}
	}
	if wait := time.Until(c.due); wait > 0 {
		select {
		case <-time.After(wait):
		case <-closed:
			return false
		}
	}
	return true
}
