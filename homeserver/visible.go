package homeserver

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"

	"ferdinand/homeserver/internal/binlog"
	"ferdinand/homeserver/internal/database"
	"ferdinand/internal/change"
	"ferdinand/internal/clock"
)

const (
	// maxMarks bounds the commits that wait to be seen. Past it, each new one stands for the one before.
	maxMarks = 4096
	// visibilityPause is the time between two polls while there are any.
	visibilityPause = 20 * time.Millisecond
)

// mark is a commit that has been announced, and that reads may not see yet.
type mark struct {
	number uint64
	end    database.Coordinate
	gtid   mysql.GTIDSet
	xids   []string
}

// addMark is called with announcing held.
func (t *term) addMark(c *binlog.Commit, position change.Position) {
	m := mark{number: position.Number, end: c.End, gtid: c.GTID}
	if n := len(t.marks); n == maxMarks {
		m.xids, t.marks = t.marks[n-1].xids, t.marks[:n-1]
	}
	if c.XID != nil && len(m.xids) < maxMarks {
		m.xids = append(slices.Clip(m.xids), *c.XID)
	}
	t.marks = append(t.marks, m)
	select {
	case t.unseenAt <- struct{}{}:
	default:
	}
}

func (t *term) watchVisibility() {
	for {
		select {
		case <-t.ctx.Done():
			return
		case <-t.unseenAt:
		}
		for unseen := true; unseen && t.ctx.Err() == nil; {
			time.Sleep(visibilityPause)
			visible, err := t.visible()
			last, _ := t.publisher.Positions()
			unseen = err != nil || visible != last
		}
	}
}

// visible returns a position that reads see, as late as the database will vouch for.
func (t *term) visible() (change.Position, error) {
	if last, visible := t.publisher.Positions(); visible == last {
		return visible, nil
	}
	timer := time.NewTimer(t.options.MaxStaleness / 2)
	defer timer.Stop()
	return t.sights.get(t.sampleVisible, timer.C)
}

func (t *term) sampleVisible() (change.Position, error) {
	t.announcing.Lock()
	marks := slices.Clone(t.marks)
	t.announcing.Unlock()
	var seen uint64
	err := t.quick.Use(func(s *database.Session) error {
		sees, err := t.sight(s.Conn, marks)
		for i := 0; err == nil && i < len(marks) && sees(&marks[i]); i++ {
			seen = marks[i].number
		}
		return err
	})
	t.announcing.Lock()
	t.marks = slices.DeleteFunc(t.marks, func(m mark) bool { return m.number <= seen })
	t.announcing.Unlock()
	t.publisher.Seen(seen)
	_, visible := t.publisher.Positions()
	return visible, err
}

// sight returns a test of whether reads see a commit.
func (t *term) sight(c *database.Conn, marks []mark) (func(*mark) bool, error) {
	if !t.facts.MariaDB { // MySQL adds a GTID to the set once its engines have committed
		rows, err := c.Query("SELECT @@global.gtid_executed")
		if err != nil {
			return nil, err
		}
		executed, err := mysql.ParseMysqlGTIDSet(strings.ReplaceAll(rows[0][0].Text, "\n", ""))
		if slices.ContainsFunc(marks, func(m mark) bool { return m.gtid == nil }) {
			t.end(errors.New("the binlog has a transaction with no GTID"))
		}
		return func(m *mark) bool { return m.gtid != nil && executed.Contain(m.gtid) }, err
	}
	visible, err := t.visibleOnMariaDB(c)
	var prepared []database.Row
	// The snapshot position passes an XA commit before the engine has made it.
	if err == nil && slices.ContainsFunc(marks, func(m mark) bool { return m.xids != nil }) {
		prepared, err = c.Query("XA RECOVER")
	}
	return func(m *mark) bool {
		return !visible.Before(m.end) &&
			!slices.ContainsFunc(prepared, func(row database.Row) bool { return slices.Contains(m.xids, row[3].Text) })
	}, err
}

// visibleEnd returns a recent place in the binlog before which reads see every commit. On MariaDB, only
// awaitWatched shows that they do.
func (t *term) visibleEnd(c *database.Conn) (database.Place, error) {
	if t.facts.MariaDB {
		return c.LogVisible()
	}
	end, _, err := c.LogEnd()
	var committing []string
	for attempt := 0; err == nil && attempt < 200; attempt++ {
		var rows []database.Row
		if rows, err = c.Query("SELECT @@global.gtid_owned"); err != nil {
			break
		}
		owned := strings.FieldsFunc(rows[0][0].Text, func(r rune) bool { return r == ':' || r == ',' })
		if attempt == 0 {
			committing = slices.DeleteFunc(slices.Clone(owned), func(part string) bool { return !strings.Contains(part, "#") })
		}
		if !slices.ContainsFunc(committing, func(part string) bool { return slices.Contains(owned, part) }) {
			return end, nil
		}
		time.Sleep(5 * time.Millisecond)
	}
	return end, errors.Join(err, errUnseen)
}

var errUnseen = errors.New("a logged commit has not become visible")

// awaitWatched waits until reads see the commits that passed while a table was not in the catalog.
func (t *term) awaitWatched() error {
	loads := t.catalog.Loads()
	if !t.source.binlog || t.source.unsure || t.watched.Load() >= loads {
		return nil
	}
	// Those commits have no marks. They end before the log does, or are still being read.
	if _, err := t.barrier(0); err != nil {
		return err
	}
	err := t.quick.Use(func(s *database.Session) error {
		end, _, err := s.LogEnd()
		for began := clock.Now(); err == nil && clock.Now()-began < 2*quietFor; time.Sleep(time.Millisecond) {
			var visible database.Place
			if t.facts.MariaDB {
				visible.Coordinate, err = t.visibleOnMariaDB(s.Conn)
			} else {
				visible, err = t.visibleEnd(s.Conn)
			}
			if err == nil && !visible.Before(end.Coordinate) {
				return nil
			}
		}
		return errors.Join(err, errUnseen)
	})
	if err == nil && t.watched.Load() < loads {
		t.watched.Store(loads)
	}
	return err
}
