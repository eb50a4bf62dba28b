package fleet

import (
	"testing"
	"time"

	"ferdinand/test/testbed"
)

func TestCutOffProxyDelaysStrongWritersOnce(t *testing.T) {
	each(t, sources, func(t *testing.T, o testbed.DatabaseOptions) {
		const lease, writes = 2 * time.Second, 12
		s := newSite(t, o)
		home := s.home(strong, "--max-staleness", lease.String())
		relay := s.relay(s.nats)
		a, b := s.proxy(alone), s.proxy(alone, natsAt(relay.Addr))
		b.wantCached(1, 0)
		a.write(1, 1)
		b.wantCached(1, 1)

		cut := relay.Stall(testbed.AnyLink)
		a.write(1, 2)
		if b.metric("leased") == 1 {
			t.Error("the write returned while the proxy that cannot hear of it held a lease")
		}
		b.want(1, 2)
		delayed := 0
		for version := 3; version < 3+writes; version++ {
			start := time.Now()
			if a.write(1, version); time.Since(start) > lease*3/4 {
				delayed++
			}
			b.want(1, version)
		}
		// A busy machine may hold up a write or two. Waiting for the proxy would hold up all.
		if leases := s.metric("leases", home); delayed > 2 || leases > 1 {
			t.Errorf("%d of %d later writes waited, and the home counts %d leases", delayed, writes, leases)
		}
		a.wantCached(1, 2+writes)
		cut.Lift()
		b.wantCached(1, 2+writes)
	})
}

func TestStrongServeIsAloneOnItsDatabase(t *testing.T) {
	each(t, sources, func(t *testing.T, o testbed.DatabaseOptions) {
		s := newSite(t, o)
		use := func(version int) {
			p, err := testbed.StartServe(binary(t), s.database.URL(), strong, shortLease)
			check(t, err)
			c := &client{s, &testbed.Member{Process: p.Process, Addr: p.Addr, HTTP: p.HTTP}, s.open(p.DSN("shop"))}
			defer func() {
				_ = c.db.Close()
				check(t, p.Stop())
			}()
			c.wantCached(1, version)
			_, err = testbed.StartServe(binary(t), s.database.URL(), strong, shortLease)
			s.wantRefusal(err, "already keeps strong consistency")
			c.write(1, version+1)
			c.wantCached(1, version+1)
		}
		use(0)
		use(1) // the first has given up its place
	})
}

func TestStrongReplyWithNoTermWaitsOnce(t *testing.T) {
	t.Parallel()
	s := newSite(t, withBinlog)
	relay := s.relay(s.database.Addr)
	s.databaseAddr = relay.Addr
	home := s.home(strong, "--max-staleness=1s")
	c := s.proxy()
	c.wantCached(1, 0)
	relay.Refuse(testbed.Running("'ferdinand:seat:"))
	relay.Refuse(testbed.Running("GET_LOCK('ferdinand:"))
	s.awaitLog(home, "cannot cache yet")
	// At a wait for each chunk of these 8 MB, it would take minutes.
	start := time.Now()
	var long string
	check(t, c.db.QueryRow("SELECT REPEAT('x', 8000000)").Scan(&long))
	if took := time.Since(start); len(long) != 8_000_000 || took < time.Second || took > 30*time.Second {
		t.Errorf("%d bytes took %v, want one max_staleness", len(long), took)
	}
}
