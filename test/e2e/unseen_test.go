package e2e

import (
	"testing"

	"ferdinand/test/rawclient"
	"ferdinand/test/testbed"
)

// The write is analysed while the catalog holds that there is no such table.
func TestWriteThatWaitsForItsTableToBeMade(t *testing.T) {
	on(t, []setup{withoutBinlog}, func(t *testing.T, setup setup) {
		s := bare(t, setup)
		s.serve()
		reader, maker, writer, gate := s.connect(), s.connect(), s.connect(), s.outside().connect()
		waits := func(state string) {
			s.eventually(state, func() bool {
				return gate.value("SELECT COUNT(*) FROM information_schema.processlist WHERE user = 'app' AND state = '"+state+"'") == "1"
			})
		}
		const pints = "SELECT pints FROM cask"
		reader.try(rawclient.Query(pints))
		gate.exec("DO GET_LOCK('gate', 0)")
		maker.send(rawclient.Query("CREATE TABLE cask SELECT GET_LOCK('gate', 60) AS pints"))
		waits("User lock")
		writer.exec("BEGIN")
		writer.send(rawclient.Query("UPDATE cask SET pints = 9"))
		waits("Waiting for table metadata lock")
		gate.exec("DO RELEASE_LOCK('gate')")
		maker.receive("CREATE")
		writer.receive("UPDATE")
		reader.awaitHit(pints, "1")
		writer.exec("COMMIT")
		reader.wantCached(pints, "9")
	})
}

func TestRollbackLeavesWhatAHiddenTriggerWroteToMyISAM(t *testing.T) {
	on(t, []setup{withoutBinlog}, func(t *testing.T, setup setup) {
		s := bare(t, setup)
		s.admin("REVOKE TRIGGER ON *.* FROM " + testbed.FerdinandUser)
		s.serve()
		c := s.berths()
		c.exec("CREATE TABLE log (ship TEXT) ENGINE = MyISAM",
			"CREATE TRIGGER logs AFTER UPDATE ON berths FOR EACH ROW INSERT INTO log VALUES (NEW.ship)")
		const entries = "SELECT COUNT(*) FROM log"
		c.wantCached(entries, "0")
		c.exec("BEGIN", moor("Concepcion"), "ROLLBACK")
		c.wantCached(entries, "1")
	})
}

func TestTableThatIsRestoredUnloggedIsNoticed(t *testing.T) {
	own(t, binlogs, nil, func(s *site) {
		c := s.berths()
		c.exec("CREATE TABLE cargo (id INT PRIMARY KEY)", "INSERT INTO cargo VALUES (1)")
		const cargo = "SELECT COUNT(*) FROM cargo"
		c.wantCached(firstBerth, "Trinidad")
		c.wantCached(cargo, "1")
		s.wantStatus("max_age", "1h0m0s")
		s.outside().connect().exec("SET sql_log_bin = 0", "DO SLEEP(1)", "DROP TABLE cargo", "CREATE TABLE cargo (id INT PRIMARY KEY)", "INSERT INTO cargo VALUES (1), (2)")
		s.eventually("the restored rows are read", func() bool { return c.value(cargo) == "2" })
		s.awaitLog("no write that Ferdinand saw")
		c.wantHit(firstBerth, "Trinidad")
	})
}
