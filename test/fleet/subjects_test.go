package fleet

import (
	"sync/atomic"
	"testing"
	"time"

	"ferdinand/test/fleet/internal/lossy"
	"ferdinand/test/testbed"
)

// A write to a column that no result reads is sent to the proxy by update, and not by query. Either
// way it drops nothing, and the writes that matter do.
func TestSubjects(t *testing.T) {
	each(t, map[string]string{"by update": "update", "by query": "query"}, func(t *testing.T, subjects string) {
		s := newSite(t, withBinlog)
		s.home("--subjects", subjects)
		s.node()
		tap := s.lossyRelay(s.nats)
		var notices atomic.Int64
		tap.Set(func(subject string, _ []byte) lossy.Fate {
			if isNotice(subject) {
				notices.Add(1)
			}
			return lossy.Fate{}
		})
		a, b := s.proxy(natsAt(tap.Addr)), s.proxy()
		s.await("nodes", 1, s.Proxies...)
		s.wantShared(b, a, 1, 10)
		for version := 1; version <= 3; version++ {
			b.write(1, version)
			b.wantCached(1, version)
			a.awaitCached(1, version)
		}
		eventually(t, "a notice reaches the proxy", func() bool { return notices.Load() > 0 })

		heard, dropped := notices.Load(), a.metric("invalidations")
		a.exec("UPDATE items SET views = views + 1 WHERE id = 2") // it returns once its tick is applied
		if sent := notices.Load() > heard; sent != (subjects == "update") {
			t.Errorf("a notice was sent for a column that nothing reads: %t", sent)
		}
		if n := a.metric("invalidations") - dropped; n > 0 {
			t.Errorf("it dropped %d results", n)
		}

		const count = "SELECT COUNT(*) FROM items WHERE views = 1"
		for _, c := range []struct {
			write string
			want  int
		}{
			{"DO 0", 1},
			{"UPDATE items SET views = 1 WHERE id = 3", 2},
			{"INSERT INTO items VALUES (1000, 0, 1, '')", 3},
			{"DELETE FROM items WHERE id = 2", 2},
		} {
			a.exec(c.write)
			before := a.metric("hits")
			eventually(t, "a hit after "+c.write, func() bool {
				var got int
				if err := a.db.QueryRow(count).Scan(&got); err != nil || got != c.want {
					t.Fatalf("after %s the count is %d (%v), want %d", c.write, got, err, c.want)
				}
				return a.metric("hits") > before
			})
		}
	})
}

// The reply to a write comes by the link, so the proxy asks for a replay while the notice is on its way.
func TestSlowNoticeDropsOnlyWhatItTouches(t *testing.T) {
	t.Parallel()
	s := newSite(t, withBinlog)
	s.home()
	slow := s.relay(s.nats)
	slow.Delay(testbed.AnyLink, 100*time.Millisecond)
	c, id := s.proxy(natsAt(slow.Addr), alone), 1
	const query = "SELECT version FROM items WHERE id < 2" // it listens to the writes of every row
	spared := 0
	for range 6 {
		eventually(t, "the result is a hit", func() bool {
			hits := c.metric("hits")
			c.exec(query)
			return c.metric("hits") > hits
		})
		id++
		dropped := c.metric("invalidations")
		if c.write(id, 1); c.metric("invalidations") == dropped {
			spared++
		}
	}
	if spared < 4 { // the first write may come before the subscription holds
		t.Errorf("the result outlived %d of 6 writes to other rows", spared)
	}
}
