package generate

import (
	"math/rand/v2"
	"slices"

	"ferdinand/test/random/internal/script"
)

// Race returns a schema, reads and so many turns for a seed, of the kinds that Script draws.
//
// It draws no odd values. Those make the database's answer depend on its plan, and nothing can be asked
// again once the rows have moved on.
func Race(seed uint64, turns int, options Options) (race script.Race) {
	g := &generator{Options: options, rand: rand.New(rand.NewPCG(seed, 1)), atomic: true}
	g.createSchema()
	race.Setup = g.steps
	for size := oneOf(g, 6, 16, 24); len(g.pool) < size; {
		if read := g.newRead(); len(read.Query.Picks) == 0 {
			g.pool = append(g.pool, read)
		}
	}
	race.Reads = g.pool
	for len(race.Turns) < turns {
		if g.steps = nil; g.chance(2) {
			g.alter()
			for _, step := range g.steps {
				race.Turns = append(race.Turns, script.Turn{Steps: []script.Step{step}, Outside: g.Binlog && g.chance(25)})
			}
			continue
		}
		aim := g.rand.IntN(len(g.pool))
		tables := filter(g.tables, func(t *table) bool { return slices.Contains(g.pool[aim].Query.Tables, t.name) })
		race.Turns = append(race.Turns, g.turn(aim, func() script.Text { return g.write(oneOf(g, append(tables, oneOf(g, g.tables...))...)) }))
	}
	return race
}

func (g *generator) turn(aim int, write func() script.Text) script.Turn {
	t := script.Turn{Aim: aim, Transaction: g.chance(20), Outside: g.Binlog && g.chance(25)}
	t.RollsBack = t.Transaction && g.chance(20)
	for range 1 + when(t.Transaction, g.rand.IntN(3)) {
		t.Steps = append(t.Steps, script.Step{Kind: script.Write, Text: write(), Prepared: g.chance(25)})
	}
	return t
}
