package script

// Race is the script of one schema in a concurrent round: one writer's turns, and the reads that many
// clients repeat meanwhile. Each read has one right answer after each turn.
type Race struct {
	// Setup makes the schema and its first rows.
	Setup []Step
	Reads []Step
	Turns []Turn
}

// Turn is one statement, or one transaction.
type Turn struct {
	Steps []Step
	// Transaction puts the steps between BEGIN and COMMIT or, with RollsBack, ROLLBACK.
	Transaction, RollsBack bool
	// Outside sends it straight to the database.
	Outside bool
	// Aim is the index of a read that it may well change.
	Aim int
}
