package main

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"time"

	"ferdinand/test/testbed"
)

// measureRestore times a real dump of 100 tables, straight to the database and through Ferdinand. Each
// table's rows are one INSERT. Beside it, a result of another schema must stay cached.
func measureRestore(o options) (err error) {
	const tables = 100
	r, err := ferdinand("").start(100)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.stop()) }()
	for _, rows := range []int{100, 5000} {
		script := bytes.NewBufferString("DROP DATABASE IF EXISTS dumped; CREATE DATABASE dumped; USE dumped;")
		for i := range tables {
			fmt.Fprintf(script, "CREATE TABLE t%[1]d (id INT PRIMARY KEY, k INT, c CHAR(32), at DATETIME, KEY (k));"+
				"INSERT INTO t%[1]d SELECT seq, seq * 7 MOD 1000, MD5(seq), NOW() - INTERVAL seq MINUTE FROM seq_1_to_%[2]d;", i, rows)
		}
		if _, err := runClient("mariadb", r.database.Addr, script.Bytes()); err != nil {
			return err
		}
		dump, err := runClient("mariadb-dump", r.database.Addr, nil, "--databases", "dumped")
		if err != nil {
			return err
		}
		if err := fill(r.addr, 1, func(int) string { return readK(1) }); err != nil {
			return err
		}
		flushes := r.metrics()["flushes"]
		ratios, err := timeRestores(o.rounds, dump, r.database.Addr, r.addr)
		if err != nil {
			return err
		}
		fmt.Fprintf(o.out, "  %d tables of %d rows, %.1f MB: %s times the direct time (target 1.50 or less), and %.0f flushes\n",
			tables, rows, float64(len(dump))/1e6, spread("%.2f", ratios), r.metrics()["flushes"]-flushes)
	}
	return nil
}

func timeRestores(rounds int, dump []byte, direct, proxy string) (ratios []float64, err error) {
	for round := range rounds {
		var took [2]time.Duration
		for turn := range took {
			side, start := (turn+round)%2, time.Now()
			if _, err := runClient("mariadb", []string{direct, proxy}[side], dump); err != nil {
				return nil, err
			}
			took[side] = time.Since(start)
		}
		ratios = append(ratios, took[1].Seconds()/took[0].Seconds())
	}
	return ratios, nil
}

func runClient(name, addr string, input []byte, args ...string) ([]byte, error) {
	program, err := testbed.FindProgram(name, "mariadb-client", "mariadb")
	if err != nil {
		return nil, err
	}
	host, port, _ := net.SplitHostPort(addr)
	cmd := exec.Command(program, append([]string{"--no-defaults", "-h" + host, "-P" + port, "-u" + testbed.AppUser, "-p" + testbed.Password}, args...)...)
	var complaint bytes.Buffer
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &complaint
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w: %s", name, err, &complaint)
	}
	return out, nil
}
