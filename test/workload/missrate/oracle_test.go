package missrate

import (
	"slices"
	"strings"
	"testing"

	"ferdinand/test/testbed"
	w "ferdinand/test/workload"
)

var (
	templates w.Templates
	scoreOf   = templates.Define("scoreOf", "SELECT score FROM players WHERE id = ?")
	lockScore = templates.Define("lockScore", "SELECT score FROM players WHERE id = ? FOR UPDATE")
	topTwo    = templates.Define("topTwo", "SELECT id, score FROM players ORDER BY score DESC LIMIT 2")
	ranking   = templates.Define("ranking", "SELECT id, score FROM players ORDER BY score DESC")
	everyone  = templates.Define("everyone", "SELECT id, score FROM players")
	setScore  = templates.Define("setScore", "UPDATE players SET score = ? WHERE id = ?")
	addNote   = templates.Define("addNote", "INSERT INTO notes VALUES (NULL)")
)

// game has the players 1 to 4, with the scores 9, 5, 5 and 1.
var game = &w.Application{
	Name: "game", Templates: &templates,
	Schema: []w.Table{
		{Name: "players", Definition: "id INT PRIMARY KEY, score INT"},
		{Name: "notes", Definition: "id INT PRIMARY KEY AUTO_INCREMENT"},
	},
	Populate: func(l *w.Loader, _ w.Dataset) { l.Exec("INSERT INTO players VALUES (1, 9), (2, 5), (3, 5), (4, 1)") },
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// startGame returns a function that loads the game afresh.
func startGame(t *testing.T) func() w.Target {
	db := must(testbed.StartDatabase(testbed.DatabaseOptions{}))(t)
	t.Cleanup(func() {
		if err := db.Stop(); err != nil {
			t.Error(err)
		}
	})
	return func() w.Target {
		if err := w.Load(t.Context(), account(db.Addr), game, w.Dataset{}, nil); err != nil {
			t.Fatal(err)
		}
		return account(db.Addr)
	}
}

func recordOnce(t *testing.T, target w.Target, script func(*w.Page)) *w.Trace {
	site := func(*w.Rand) []w.Program { return []w.Program{{Weight: 1, Run: script}} }
	mix := w.Mix{App: game, Open: func(w.Dataset) w.Site { return site }}
	return must(w.Record(t.Context(), target, mix, w.Dataset{}, w.RecordOptions{Users: 1, Reads: 1}))(t)
}

func letters(hits []bool) string {
	var text strings.Builder
	for _, hit := range hits {
		text.WriteString(map[bool]string{true: "H", false: "m"}[hit])
	}
	return text.String()
}

func TestYardsticks(t *testing.T) {
	fresh := startGame(t)
	read := func(p *w.Page) { p.Row(scoreOf, w.Int(1)) }
	set := func(p *w.Page, id, score int) { p.Write(setScore, w.Int(score), w.Int(id)) }
	for _, c := range []struct {
		name                    string
		between                 func(*w.Page) // runs between two reads of player 1's score
		exact, shortcut, tables string
	}{
		{"nothing", func(*w.Page) {}, "mH", "mH", "mH"},
		{"another table", func(p *w.Page) { p.Write(addNote) }, "mH", "mH", "mH"},
		{"another row", func(p *w.Page) { set(p, 2, 7) }, "mH", "mH", "mm"},
		{"a change", func(p *w.Page) { set(p, 1, 7); read(p) }, "mmH", "mmH", "mmH"},
		{"changed and changed back", func(p *w.Page) { set(p, 1, 7); set(p, 1, 9) }, "mm", "mH", "mm"},
		{"changed back before the commit", func(p *w.Page) {
			p.Transaction(func() { set(p, 1, 7); set(p, 1, 9) })
		}, "mH", "mH", "mm"},
		{"reads around a transaction's first write", func(p *w.Page) {
			p.Transaction(func() { read(p); p.Write(addNote); read(p) })
		}, "mHmH", "mHmH", "mHmH"},
		{"an uncommitted answer is not kept", func(p *w.Page) {
			p.Transaction(func() { set(p, 1, 7); read(p) })
		}, "mmm", "mmm", "mmm"},
		{"locking reads", func(p *w.Page) { p.Row(lockScore, w.Int(1)); p.Row(lockScore, w.Int(1)) }, "mmmH", "mmmH", "mmmH"},
	} {
		trace := recordOnce(t, fresh(), func(p *w.Page) { read(p); c.between(p); read(p) })
		got := []string{
			letters(must(Oracle(t.Context(), fresh(), trace, true, nil))(t)),
			letters(must(Oracle(t.Context(), fresh(), trace, false, nil))(t)),
			letters(TableLevel(trace)),
		}
		if want := []string{c.exact, c.shortcut, c.tables}; !slices.Equal(got, want) {
			t.Errorf("%s: exact, shortcut and table-level gave %v, want %v", c.name, got, want)
		}
	}
}

func TestOnlyOpenOrderAndTiesArePermitted(t *testing.T) {
	conn := must(startGame(t)().Connect(t.Context(), game.Database()))(t)
	defer conn.Close()
	for _, c := range []struct {
		name     string
		template *w.Template
		rows     [][2]int
		want     bool
	}{
		{"one side of a tie at the limit", topTwo, [][2]int{{1, 9}, {2, 5}}, true},
		{"its other side", topTwo, [][2]int{{1, 9}, {3, 5}}, true},
		{"a stale row that looks tied", topTwo, [][2]int{{1, 9}, {4, 5}}, false},
		{"a real row that is not tied", topTwo, [][2]int{{1, 9}, {4, 1}}, false},
		{"too few rows", topTwo, [][2]int{{1, 9}}, false},
		{"tied rows one way", ranking, [][2]int{{1, 9}, {2, 5}, {3, 5}, {4, 1}}, true},
		{"and the other", ranking, [][2]int{{1, 9}, {3, 5}, {2, 5}, {4, 1}}, true},
		{"a tied row twice", ranking, [][2]int{{1, 9}, {2, 5}, {2, 5}, {4, 1}}, false},
		{"out of order", ranking, [][2]int{{4, 1}, {2, 5}, {3, 5}, {1, 9}}, false},
		{"any order without ORDER BY", everyone, [][2]int{{4, 1}, {2, 5}, {3, 5}, {1, 9}}, true},
		{"a changed cell", everyone, [][2]int{{1, 9}, {2, 5}, {3, 5}, {4, 2}}, false},
	} {
		s := w.Statement{Template: c.template}
		truth := must(conn.Query(t.Context(), s))(t)
		answer := &w.Answer{Columns: truth.Columns}
		for _, row := range c.rows {
			answer.Rows = append(answer.Rows, []w.Value{w.Int(row[0]), w.Int(row[1])})
		}
		if got := must(permitted(t.Context(), conn, s, answer, truth))(t); got != c.want {
			t.Errorf("%s: permitted = %v", c.name, got)
		}
	}
}

func TestReplayReportsAWrongAnswer(t *testing.T) {
	target := startGame(t)()
	trace := recordOnce(t, target, func(p *w.Page) { p.Row(scoreOf, w.Int(1)); p.Row(scoreOf, w.Int(2)) })
	trace.Interactions[0].Steps[1].Answer.Rows[0][0] = w.Int(6)

	proxy := must(testbed.StartServe(must(testbed.Build())(t), testbed.URL(target.Addr)))(t)
	r, err := replayThrough(t.Context(), account(proxy.Addr), target, trace, "no binlog", nil)
	if stopErr := proxy.Stop(); err != nil || stopErr != nil {
		t.Fatal(err, stopErr)
	}
	if len(r.wrong) != 1 || r.wrong[0].Read != 2 || r.wrong[0].Problem != "row 1 has score = 5, but the database has 6" {
		t.Errorf("got %+v, want the second read's score", r.wrong)
	}
}

func TestSummaryLeavesOutTheWarmupAndNamesLosses(t *testing.T) {
	read := func(template *w.Template) w.Step { return w.Step{Statement: w.Statement{Template: template}} }
	trace := &w.Trace{Interactions: []w.Interaction{{Steps: []w.Step{read(everyone), read(ranking), read(everyone), read(everyone)}}}}
	hit, miss := outcome{kind: "hit"}, outcome{kind: "miss", reason: "dropped"}
	r := summarize(trace, 1, []bool{false, false, true, true}, make([]bool, 4),
		&replay{outcomes: []outcome{miss, miss, miss, hit}}, &replay{outcomes: []outcome{miss, miss, miss, miss}})
	if want := (Counts{Reads: 3, Floor: 1, Oracle: 1, Binlog: 2, NoBinlog: 3, Tables: 3}); r.Counts != want {
		t.Errorf("got %+v, want %+v", r.Counts, want)
	}
	if worst := r.Templates[0]; worst.Template != everyone || worst.BinlogLosses["miss: dropped"] != 1 || worst.NoBinlogLosses["miss: dropped"] != 2 {
		t.Errorf("the worst template is %+v", worst)
	}
}
