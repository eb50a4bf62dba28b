package fleet

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"ferdinand/test/fleet/internal/lossy"
)

// nodeOnly makes every hit come from a node.
const nodeOnly = "--cooperate=only"

// tape keeps every byte that it is given.
type tape struct {
	mu    sync.Mutex
	bytes []byte
}

func (t *tape) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.bytes = append(t.bytes, p...)
	return len(p), nil
}

func (t *tape) recorded() []byte {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.bytes)
}

// tap returns the address of a relay that records both directions.
func (s *site) tap(target string, onto *tape) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(s.T, err)
	s.Cleanup(func() { _ = listener.Close() })
	carry := func(to, from net.Conn) {
		_, _ = io.Copy(io.MultiWriter(onto, to), from)
		_ = to.Close()
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			if server, err := net.Dial("tcp", target); err == nil {
				go carry(server, client)
				go carry(client, server)
			}
		}
	}()
	return listener.Addr().String()
}

func configFlag(t *testing.T, text string) string {
	return "--config=" + writeFile(t, "ferdinand.toml", []byte(text))
}

// fromNode reports whether a query is answered without the database.
func (c *client) fromNode(query string) bool {
	c.site.Helper()
	before := c.metric("master_hits")
	c.exec(query)
	return c.metric("master_hits") > before
}

func (c *client) putOnNode(query string) {
	c.site.Helper()
	eventually(c.site.T, "the node serves "+query, func() bool { return c.fromNode(query) })
}

// behindNode starts a node and a proxy that keeps nothing itself.
func (s *site) behindNode(flags ...string) *client {
	s.node()
	c := s.proxy(append(flags, nodeOnly)...)
	s.await("nodes", 1, c.Member)
	return c
}

func TestSharedPartsSeeNoMarker(t *testing.T) {
	each(t, map[string]string{"by update": "--subjects=update", "by query": "--subjects=query"}, func(t *testing.T, subjects string) {
		s := newSite(t, withBinlog)
		s.direct(`CREATE DATABASE canarydb;
			CREATE TABLE canarydb.canarytable (canarykey VARCHAR(40) PRIMARY KEY, canarynumber BIGINT, canarytext TEXT, KEY (canarynumber));
			INSERT INTO canarydb.canarytable VALUES ('canaryparam', 7355608123456, 'canaryvalue'), ('canaryother', 1, 'canaryvalue')`)
		var onNATS, onLink tape
		s.nats = "nats://" + s.tap(s.broker().Addr, &onNATS)
		home := s.home(subjects, "--clue-columns=all", configFlag(t, "[[column]]\nname = 'canarytable.canarynumber'\norder_blur = 10"))
		c := s.behindNode("--home=" + s.tap(home.Addr, &onLink))
		keeper := s.proxy("--home=" + s.tap(home.Addr, &onLink))
		queries := []string{
			"SELECT canarytext FROM canarydb.canarytable WHERE canarykey = 'canaryparam'",
			"SELECT * FROM canarydb.canarytable WHERE canarynumber > 7355608123455 ORDER BY canarynumber LIMIT 1",
		}
		for round := range 2 {
			c.exec(fmt.Sprintf("UPDATE canarydb.canarytable SET canarytext = 'canarywritten%d'", round))
			for _, query := range queries {
				c.putOnNode(query)
				keeper.exec(query)
			}
		}
		check(t, keeper.End())
		check(t, s.Nodes[0].End())

		seen := map[string][]byte{"NATS": onNATS.recorded(), "the link": onLink.recorded(), "the node's log": []byte(s.Nodes[0].Log())}
		for _, dir := range []string{s.Nodes[0].DataDir, keeper.DataDir} {
			check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
				if err == nil && !entry.IsDir() {
					var content []byte
					content, err = os.ReadFile(path)
					seen[dir] = append(append(seen[dir], strings.TrimPrefix(path, dir)...), content...)
				}
				return err
			}))
		}
		for _, kind := range []string{".notice.", ".tick", ".clues", ".master."} {
			if !bytes.Contains(seen["NATS"], []byte(kind)) {
				t.Errorf("no %s message was recorded", kind)
			}
		}
		for where, all := range seen {
			for _, marker := range []string{"canary", "CANARY", "C\x00A\x00N\x00A", "735560812345", "SELECT"} {
				if len(all) < 50 || bytes.Contains(all, []byte(marker)) {
					t.Errorf("the %d bytes of %s are too few, or show %q", len(all), where, marker)
				}
			}
		}
	})
}

func TestEachLevelAndClueSparesMore(t *testing.T) {
	const (
		byRoom   = "SELECT id, guest FROM stays WHERE room = 1"
		topPrice = "SELECT guest, price FROM stays ORDER BY price DESC LIMIT 1"
		cheap    = "SELECT COUNT(*) FROM stays WHERE price < 50"
		blind    = "SELECT COUNT(*) FROM items" // any write drops it
	)
	// None of the writes changes its query's result.
	steps := []struct{ name, query, write string }{
		{"table", byRoom, "UPDATE items SET views = views + 1 WHERE id = 1"},
		{"column", byRoom, "UPDATE stays SET note = 'late' WHERE id = 1"},
		{"equality", byRoom, "UPDATE stays SET guest = 'Elcano' WHERE id = 2"},
		{"range", cheap, "INSERT INTO stays VALUES (4, 2, 'Serrano', 500, '')"},
		{"membership", topPrice, "UPDATE stays SET guest = 'Barbosa' WHERE id = 3"},
		{"boundary", topPrice, "INSERT INTO stays VALUES (5, 2, 'Espinosa', 100, '')"},
	}
	const order = "clue_buckets = 16000000\nclue_filter_bits = 64\n[[column]]\nname = 'stays.price'\norder_blur = 10\n"
	type policy struct{ config, spared string }
	each(t, map[string]policy{
		"blind":      {"exposure = 'blind'\n" + order, ""},
		"template":   {"exposure = 'template'\n" + order, "table column"},
		"statement":  {"exposure = 'statement'\n" + order, "table column equality range"},
		"view":       {order, "table column equality range membership boundary"},
		"secret":     {order + "[[column]]\nname = 'stays.room'\nsecret = true\n[[column]]\nname = '*.price'\nsecret = true", "table column equality"},
		"dials shut": {"clue_buckets = 1\nclue_filter_bits = 0\n[[template]]\nexposure = 'blind'\nsql = '" + cheap + "'", "table column"},
	}, func(t *testing.T, p policy) {
		s := newSite(t, withBinlog)
		const fill = "INSERT INTO stays VALUES (1, 1, 'Pigafetta', 900, ''), (2, 2, 'Albo', 10, ''), (3, 2, 'Mafra', 895, '')"
		s.direct("CREATE TABLE shop.stays (id INT PRIMARY KEY, room INT, guest TEXT, price INT, note TEXT, KEY (room))")
		s.home(configFlag(t, p.config+"\n[[template]]\nexposure = 'blind'\nsql = '"+blind+"'"))
		c := s.behindNode()
		c.wantCached(1, 0) // so that items is watched
		// A clue that the node's own request for ticks overtakes drops more, so a round may be played again.
		got := "none played"
		for round := 0; round < 3 && got != p.spared; round++ {
			c.exec("TRUNCATE stays")
			c.exec(fill)
			var spared []string
			for _, step := range steps {
				c.putOnNode(step.query)
				c.putOnNode(blind)
				drops := s.metric("invalidations", s.Nodes...)
				c.exec(step.write)
				eventually(t, "the node hears of the write", func() bool { return s.metric("invalidations", s.Nodes...) > drops })
				if !c.fromNode(step.query) {
					continue
				}
				if spared = append(spared, step.name); !strings.Contains(p.spared, step.name) {
					t.Fatalf("the node told a write apart by %s", step.name)
				}
			}
			got = strings.Join(spared, " ")
		}
		if got != p.spared {
			t.Errorf("the node kept its copy after writes told apart by %q, want %q", got, p.spared)
		}
		c.putOnNode(byRoom)
		if c.exec("UPDATE stays SET room = 1 WHERE id = 2"); c.fromNode(byRoom) {
			t.Error("the node kept a copy that a write changed")
		}
	})
}

func TestSecretsAndSizesDoNotShowInNotices(t *testing.T) {
	t.Parallel()
	s := newSite(t, withBinlog)
	home := s.home("--pad-to=4KB", configFlag(t, "[[column]]\nname = 'items.id'\nsecret = true\n[[column]]\nname = 'items.idd'\nsecret = true"))
	s.awaitLog(home, "ferdinand.toml:4")
	tap := s.lossyRelay(s.nats)
	var mu sync.Mutex
	notices, resultSizes := map[string]int{}, map[int]int{}
	tap.Set(func(subject string, payload []byte) lossy.Fate {
		mu.Lock()
		defer mu.Unlock()
		if isNotice(subject) {
			notices[fmt.Sprint(subject, " ", len(payload))]++
		} else if strings.Contains(subject, ".inbox.") && len(payload) > 1000 {
			resultSizes[len(payload)/64]++ // the header has numbers of varying length
		}
		return lossy.Fate{}
	})
	c := s.behindNode(natsAt(tap.Addr))
	for id := 1; id <= 8; id++ {
		c.putOnNode(fmt.Sprintf("SELECT version, LEFT(label, %d) FROM items WHERE id = %d", 100*id, id))
		c.write(id, 1<<(3*id))
	}
	mu.Lock()
	defer mu.Unlock()
	if len(notices) != 1 || len(resultSizes) != 1 {
		t.Errorf("eight rows should look alike, but give the notices %v and results of the sizes %v", notices, resultSizes)
	}
}

func TestAlteredMessagesAreMissesAndAlarms(t *testing.T) {
	each(t, map[string]func(subject string, payload []byte) bool{
		"notice": func(subject string, _ []byte) bool { return isNotice(subject) },
		"tick":   func(subject string, _ []byte) bool { return isTick(subject) },
		"clues":  func(subject string, _ []byte) bool { return strings.HasSuffix(subject, ".clues") },
		"result": func(subject string, payload []byte) bool {
			return strings.Contains(subject, ".master.") && len(payload) > 1000
		},
	}, func(t *testing.T, chosen func(string, []byte) bool) {
		s := newSite(t, withBinlog)
		s.home()
		tap := s.lossyRelay(s.nats)
		s.nats = "nats://" + tap.Addr
		far, near := s.behindNode(), s.proxy()
		far.wantCached(1, 0)
		near.wantCached(1, 0)
		tap.Set(func(subject string, payload []byte) lossy.Fate {
			if chosen(subject, payload) {
				payload[len(payload)-20] ^= 1
			}
			return lossy.Fate{}
		})
		version := 0
		eventually(t, "an alarm is counted", func() bool {
			version++
			for _, c := range []*client{near, far} {
				c.write(1, version)
				c.want(1, version)
				c.want(1, version)
				version++
			}
			return s.metric("alarms", near.Member, far.Member, s.Nodes[0]) > 0
		})
		tap.Set(nil)
		far.write(1, 0)
		far.wantCached(1, 0)
	})
}
