package catalog

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"ferdinand/homeserver/internal/database"
	"ferdinand/internal/clock"
	"ferdinand/internal/schema"
)

const (
	// maxNamed is how many tables one query asks about.
	maxNamed = 200
	// minHeld is how long a table has been held before it is judged. The database's own bookkeeping can lag.
	minHeld = 10 * time.Second
	// slack is how much later than its notice the database may date a write.
	slack = 3 * time.Second
)

// vitals are what information_schema shows of a table's life. It takes no privilege but SELECT, and
// reads none of the table's rows.
type vitals struct {
	exists           bool
	created, updated string
	// updatedAt is updated as a time from clock.Now. rows is the engine's estimate.
	updatedAt time.Duration
	rows      uint64
}

// life is what has been seen of a held table.
type life struct {
	since time.Duration
	// written is when a write to it was last announced, or zero.
	written atomic.Int64
	// last is nil if it could not be read. Only Unannounced changes it.
	last *vitals
}

// differs reports whether a table has changed in a way that no announced write explains. InnoDB dates no
// TRUNCATE, so that shows only in the rows. A table that announced deletes have halved counts too.
func (l *life) differs(now *vitals) bool {
	last, written := l.last, time.Duration(l.written.Load())
	return now.exists != last.exists || now.created != last.created || now.rows < (last.rows+1)/2 ||
		now.updated != last.updated && now.updated != "" && (written == 0 || now.updatedAt > written+slack)
}

// readVitals returns those of the base tables and of the names that stand for nothing.
func readVitals(s *database.Session, server *schema.Server, tables []*schema.Table) (map[schema.Name]*vitals, error) {
	found, byDatabase := map[schema.Name]*vitals{}, map[string][]*schema.Table{}
	for _, t := range tables {
		if (t.Kind == schema.BaseTable || t.Kind == schema.Absent) && !t.Name.System() {
			found[t.Name], byDatabase[t.Name.Database] = &vitals{}, append(byDatabase[t.Name.Database], t)
		}
	}
	for db, tables := range byDatabase {
		var names []string
		for _, t := range tables {
			names = append(names, database.Literal(t.Name.Object))
		}
		where := " WHERE TABLE_SCHEMA = " + database.Literal(db) + " AND TABLE_NAME IN (" + strings.Join(names, ",") + ")"
		rows, err := s.Query("SELECT TABLE_NAME, CREATE_TIME, UPDATE_TIME, TIMESTAMPDIFF(SECOND, UPDATE_TIME, NOW()), TABLE_ROWS FROM information_schema.TABLES" + where)
		if err != nil {
			return nil, err
		}
		for _, row := range rows {
			if v := found[server.Name(db, row[0].Text)]; v != nil {
				age, _ := strconv.ParseInt(row[3].Text, 10, 32) // zero for NULL, as are the rows
				*v = vitals{exists: true, created: row[1].Text, updated: row[2].Text, updatedAt: clock.Now() - time.Duration(age)*time.Second}
				v.rows, _ = strconv.ParseUint(row[4].Text, 10, 64)
			}
		}
		if !slices.ContainsFunc(tables, func(t *schema.Table) bool { return t.Partitioned }) {
			continue
		}
		// The estimate for a whole table counts a row for each empty partition.
		if rows, err = s.Query("SELECT TABLE_NAME, SUM(TABLE_ROWS) FROM information_schema.PARTITIONS" + where + " GROUP BY 1"); err != nil {
			return nil, err
		}
		for _, row := range rows {
			if v := found[server.Name(db, row[0].Text)]; v != nil {
				v.rows, _ = strconv.ParseUint(row[1].Text, 10, 64)
			}
		}
	}
	return found, nil
}

// Unannounced returns the held tables that have been made, dropped, emptied or written, although nothing
// has said so. barrier returns once all that is logged so far has been announced. One goroutine calls it.
func (c *Catalog) Unannounced(barrier func() error) (changed []schema.Name, err error) {
	return c.unannounced(clock.Now()-minHeld, barrier)
}

func (c *Catalog) unannounced(heldBy time.Duration, barrier func() error) (changed []schema.Name, err error) {
	var tables []*schema.Table
	c.mu.RLock()
	for _, t := range c.tables {
		if t.life.since <= heldBy {
			tables = append(tables, t.Table)
		}
	}
	c.mu.RUnlock()
	slices.SortFunc(tables, func(x, y *schema.Table) int { return strings.Compare(x.Name.Database, y.Name.Database) })
	all := map[schema.Name]*vitals{}
	for some := range slices.Chunk(tables, maxNamed) {
		if failure := c.pool.Use(func(s *database.Session) error {
			found, err := readVitals(s, c.server, some)
			maps.Copy(all, found)
			return err
		}); failure != nil {
			err = failure
		}
	}
	if len(all) == 0 {
		return nil, err
	} else if err := barrier(); err != nil {
		return nil, err
	}
	c.mu.RLock()
	defer c.mu.RUnlock()
	for _, t := range tables {
		if held, now := c.tables[t.Name], all[t.Name]; held.Table == t && now != nil {
			if held.life.last == nil || held.life.differs(now) {
				changed = append(changed, t.Name)
			}
			held.life.last = now
		}
	}
	return changed, err
}
