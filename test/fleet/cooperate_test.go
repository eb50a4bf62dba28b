package fleet

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"ferdinand/test/fleet/internal/lossy"
	"ferdinand/test/testbed"
)

// masters gives the number of nodes for each kind of master.
var masters = map[string]int{"proxies": 0, "node": 1}

// wantShared checks that what one proxy has read, from first through last, is a hit at the other.
// On a busy machine a master may give up on a few fills.
func (s *site) wantShared(from, to *client, first, last int) {
	s.Helper()
	eventually(s.T, "each node has begun to follow", func() bool {
		from.exec(fmt.Sprint("SELECT id FROM shop.items WHERE id = -", rand.Uint32()))
		return !slices.ContainsFunc(s.Nodes, func(node *testbed.Member) bool {
			metrics, err := testbed.ReadMetrics(node.HTTP) // it may have been ended
			return err == nil && metrics["master_stored"] == 0
		})
	})
	from.wantAll(first, last, 0)
	before := to.metric("misses")
	to.wantAll(first, last, 0)
	if misses := to.metric("misses") - before; misses > (last-first+1)/4 {
		s.Fatalf("%s computed %d of items %d to %d again", to, misses, first, last)
	}
}

// acquaint adds nodes, and waits until each proxy knows every master.
func (s *site) acquaint(nodes int) {
	s.Helper()
	for range nodes {
		s.node()
	}
	s.await("peers", len(s.Proxies), s.Proxies...)
	s.await("nodes", len(s.Nodes), s.Proxies...)
}

// slowReads makes each selectItem take a while, for the homes that start afterwards.
func (s *site) slowReads(latency time.Duration) {
	relay := s.relay(s.database.Addr)
	relay.Delay(testbed.Running("SELECT version, label"), latency)
	s.databaseAddr = relay.Addr
}

func TestStampedeCostsOneComputation(t *testing.T) {
	each(t, masters, func(t *testing.T, nodes int) {
		const readers = 6
		s := newSite(t, withBinlog)
		s.slowReads(40 * time.Millisecond)
		s.logQueries()
		s.home()
		clients := []*client{s.proxy(), s.proxy(), s.proxy()}
		s.acquaint(nodes)
		for _, c := range clients {
			c.db.SetMaxIdleConns(readers)
			c.wantCached(1, 0)
		}
		// A master waits only so long for a position or a filler, so a busy machine may cost a few more.
		for version, once, oftener := 1, 0, 0; once < 12; version++ {
			before := s.arrivals(selectItem(1))
			clients[version%len(clients)].write(1, version)
			var crowd sync.WaitGroup
			for i := range readers * len(clients) {
				crowd.Go(func() {
					for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
						if got, err := clients[i%len(clients)].tryRead(1); err == nil && got == version {
							return
						}
					}
					t.Errorf("a reader never saw version %d", version)
				})
			}
			crowd.Wait()
			if n := s.arrivals(selectItem(1)) - before; n == 1 {
				once++
			} else if oftener++; oftener > 3 || t.Failed() {
				t.Fatalf("change %d was computed %d times; only %d were computed once", version, n, once)
			}
		}
		if s.metric("master_hits", s.Proxies...) == 0 || nodes > 0 && s.metric("master_served", s.Nodes...) == 0 {
			t.Error("no master served a copy")
		}
	})
}

func TestMembersJoinAndLeaveWithNoFlush(t *testing.T) {
	t.Parallel()
	s := newSite(t, withBinlog)
	s.home()
	a, b := s.proxy(), s.proxy()
	next := 1
	share := func(from, to *client) {
		t.Helper()
		s.wantShared(from, to, next, next+19)
		next += 20
	}
	s.acquaint(0)
	share(a, b)
	dropped := a.metric("invalidations")

	c := s.proxy()
	s.acquaint(0)
	share(a, c)
	check(t, b.End())
	s.await("peers", 2, a.Member, c.Member)
	share(c, a)

	leaves, dies := s.node(), s.node()
	s.await("nodes", 2, a.Member, c.Member)
	share(a, c)
	share(c, a)
	if s.metric("master_served", leaves) == 0 || s.metric("master_served", dies) == 0 {
		t.Error("the nodes do not divide the keys")
	}
	check(t, leaves.End())
	s.await("nodes", 1, a.Member, c.Member)
	share(a, c)
	dies.Kill()
	s.await("nodes", 0, a.Member, c.Member)
	share(a, c)
	c.Kill()
	s.await("peers", 1, a.Member)

	a.wantCached(1, 0)
	if n := a.metric("invalidations") - dropped; n > 0 {
		t.Errorf("%d results were dropped with no write", n)
	}
}

func TestPausedMasterCostsOneTimeout(t *testing.T) {
	each(t, masters, func(t *testing.T, nodes int) {
		s := newSite(t, withBinlog)
		s.home()
		a, master := s.proxy("--master-timeout=2s"), s.proxy().Member
		if s.acquaint(nodes); nodes > 0 {
			master = s.Nodes[0]
		}
		a.wantCached(1, 0)
		before := a.metric("master_failures")
		check(t, master.Signal(syscall.SIGSTOP))
		a.wantAll(2, 60, 0)
		if n := a.metric("master_failures") - before; n != 1 {
			t.Errorf("%d asks timed out, want 1", n)
		}
		a.wantCached(2, 0)

		check(t, master.Signal(syscall.SIGCONT))
		id, stored := 60, s.metric("master_stored", master)
		eventually(t, "the master is asked again", func() bool {
			id = min(id+1, 500)
			a.want(id, 0)
			time.Sleep(50 * time.Millisecond) // so that the items last
			return s.metric("master_stored", master) > stored
		})
	})
}

// A proxy hears of a write and misses. The master has not heard, and answers with its old copy.
func TestCopyFromMasterThatHasNotHeardIsTurnedAway(t *testing.T) {
	each(t, masters, func(t *testing.T, nodes int) {
		const items = 40
		s := newSite(t, withBinlog)
		s.home("--max-staleness=8s")
		relay := s.lossyRelay(s.nats)
		filler, newcomer := s.proxy(), s.proxy()
		if nodes > 0 {
			s.node(natsAt(relay.Addr))
		} else {
			s.proxy(natsAt(relay.Addr))
		}
		s.acquaint(0)
		filler.wantAll(1, 2*items, 0)
		filler.wantCached(2*items, 0)
		relay.Set(func(subject string, _ []byte) lossy.Fate {
			return lossy.Fate{Lost: !strings.Contains(subject, ".master.")}
		})
		// The newcomer never listened to these subjects, so it knows of its write only from ticks.
		for i, c := range []*client{filler, newcomer} {
			for id := i*items + 1; id <= (i+1)*items && c.metric("master_stale") < 3; id++ {
				c.write(id, 1)
				c.wantCached(id, 1)
			}
			if c.metric("master_stale") == 0 {
				t.Errorf("%s was never offered an old copy", c)
			}
		}
	})
}

func TestCooperateOff(t *testing.T) {
	t.Parallel()
	s := newSite(t, withBinlog)
	s.home()
	node := s.node()
	a, b, loner := s.proxy(), s.proxy(), s.proxy(alone)
	s.await("nodes", 1, a.Member, b.Member)
	s.await("peers", 2, a.Member, b.Member)
	s.wantShared(a, b, 1, 10)
	served := s.metric("master_served", node)
	loner.wantAll(1, 10, 0)
	if hits := loner.metric("hits"); hits > 0 || s.metric("master_served", node) > served {
		t.Errorf("it asked a master, and had %d hits", hits)
	}
	loner.wantCached(1, 0)
}

func TestCooperateAutoAsksWhereThatPays(t *testing.T) {
	t.Parallel()
	s := newSite(t, withBinlog)
	s.slowReads(300 * time.Millisecond)
	s.home()
	node := s.node()
	a, b := s.proxy(), s.proxy("--cooperate=auto")
	s.acquaint(0)
	s.wantShared(a, b, 1, 4)
	if s.metric("master_served", node) == 0 {
		t.Error("the node served nothing")
	}
}

func TestCooperateAutoSkipsMasterThatNeverHelps(t *testing.T) {
	t.Parallel()
	const misses = 100
	s := newSite(t, withBinlog)
	s.home()
	far := s.relay(s.nats)
	far.Delay(testbed.AnyLink, 15*time.Millisecond)
	node := s.node(natsAt(far.Addr))
	a := s.proxy("--cooperate=auto")
	s.acquaint(0)
	a.wantAll(1, misses, 0)
	a.wantCached(misses, 0)
	eventually(t, "the master is tried", func() bool { return s.metric("master_stored", node) > 0 })
	if asked := s.metric("master_stored", node); asked > misses/4 {
		t.Errorf("%d of %d misses asked", asked, misses)
	}
}
