package e2e

import (
	"path/filepath"
	"testing"

	"ferdinand/test/rawclient"
	"ferdinand/test/testbed"
)

// pooledAccount restarts the proxy with one [[account]], which may read and write berths. It returns
// the account's name and its password_file.
func (s *site) pooledAccount() (name, file string) {
	name = s.account("clerk", "SELECT, UPDATE")
	s.berths()
	file = writeFile(s.T, "password", testbed.Password)
	config := filepath.Join(filepath.Dir(file), "ferdinand.toml")
	s.overwrite(config, "[[account]]\nuser = '"+name+"'\npassword_file = 'password'")
	s.check(s.proxy.Stop())
	s.serve("--config=" + config)
	return name, file
}

// atEdge returns a session whose login the proxy has checked itself.
func (s *site) atEdge(user, password string) (c *client) {
	s.Helper()
	s.eventually("the edge lets the account in", func() bool {
		before := s.counter("edge_logins")
		c = s.connectAs(rawclient.Login{User: user, Password: password})
		return s.counter("edge_logins") > before
	})
	return c
}

func (s *site) killAll(user string) {
	direct := s.outside().connect()
	for _, row := range direct.exec("SELECT id FROM information_schema.processlist WHERE user = '" + user + "'").Text() {
		direct.try(rawclient.Query("KILL " + row[0]))
	}
}

func (c *client) wantNoAnswer(sql string) {
	c.s.Helper()
	if reply, err := c.Do(rawclient.Query(sql)); err == nil && reply.Err == nil {
		c.s.Errorf("%s: a session with the old password got %q", sql, flatten(reply))
	}
}

func TestPooledSessionUsesOnlyThePasswordThatItProved(t *testing.T) {
	own(t, edges, nil, func(s *site) {
		name, file := s.pooledAccount()
		writer, reader := s.atEdge(name, testbed.Password), s.atEdge(name, testbed.Password)
		s.admin("ALTER USER " + name + " IDENTIFIED BY 'changed'")
		s.overwrite(file, "changed")
		s.killAll(name)
		s.atEdge(name, "changed").awaitHit(firstBerth, "Trinidad")
		writer.wantNoAnswer(moor("Concepcion"))
		reader.wantNoAnswer(firstBerth)
	})
}

func TestPooledSessionGetsNothingOfTheNextAccountOfItsName(t *testing.T) {
	own(t, edges, nil, func(s *site) {
		name, _ := s.pooledAccount()
		old := s.atEdge(name, testbed.Password)
		s.admin("DROP USER "+name, "CREATE USER "+name+" IDENTIFIED BY 'changed'", "GRANT SELECT ON *.* TO "+name)
		const posts = "SELECT COUNT(*) FROM fence.posts"
		s.connectAs(rawclient.Login{User: name, Password: "changed"}).awaitHit(posts, "0")
		old.wantNoAnswer(posts)
	})
}

func TestPasswordRotatesWithNoDowntime(t *testing.T) {
	own(t, []setup{atEdge}, nil, func(s *site) {
		name, file := s.pooledAccount()
		old := s.atEdge(name, testbed.Password)
		s.admin("ALTER USER " + name + " IDENTIFIED VIA mysql_native_password USING PASSWORD('changed') OR mysql_native_password USING PASSWORD('" + testbed.Password + "')")
		s.overwrite(file, "changed")
		s.killAll(name)
		c := s.atEdge(name, "changed")
		old.exec(moor("Concepcion"))
		c.awaitHit(firstBerth, "Concepcion")
		old.want(firstBerth, "Concepcion")
		s.connectAs(rawclient.Login{User: name}).want(firstBerth, "Concepcion")
	})
}
