// Bench measures Ferdinand against its rivals, and against its targets.
//
// A line of throughput runs sysbench against each contender, back to back and in a rotating order.
// Its figure is the median of the ratios within a round, so a machine whose speed drifts moves both
// sides alike. The other lines measure lag, scale, a restore and memory.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
)

type options struct {
	rounds, seconds, connections int
	// contenders, unless empty, are the only ones to run besides a line's baseline.
	contenders []string
	out        io.Writer
}

// line is one thing that is measured.
type line struct {
	name    string
	measure func(options) error
}

func lines() (all []line) {
	for _, r := range races {
		all = append(all, line{r.name, r.run})
	}
	return append(all, line{"lag", measureLag}, line{"scale", measureScale}, line{"restore", measureRestore}, line{"memory", measureMemory}, line{"idle", measureIdle})
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run() error {
	if len(os.Args) == 4 && os.Args[1] == ceilingCommand {
		return serveCeiling(os.Args[2], os.Args[3])
	}
	var names []string
	for _, l := range lines() {
		names = append(names, l.name)
	}
	o := options{out: os.Stdout}
	flag.IntVar(&o.rounds, "rounds", 5, "paired runs for each figure")
	flag.IntVar(&o.seconds, "seconds", 3, "length of a run")
	flag.IntVar(&o.connections, "connections", 10_000, "idle connections to hold")
	chosen := flag.String("lines", strings.Join(names, ","), "what to measure")
	flag.Func("contenders", "only these, besides each line's baseline", func(list string) error {
		o.contenders = strings.Split(list, ",")
		return nil
	})
	flag.Parse()
	if min(o.rounds, o.seconds) < 1 {
		return errors.New("-rounds and -seconds must each be 1 or more")
	}
	var work []line
	for name := range strings.SplitSeq(*chosen, ",") {
		i := slices.Index(names, name)
		if i < 0 {
			return fmt.Errorf("%q is not one of %s", name, strings.Join(names, ","))
		}
		work = append(work, lines()[i])
	}
	fmt.Printf("Medians of %d paired runs of %d s, with lowest and highest; %d cores (%s/%s) shared by all processes\n",
		o.rounds, o.seconds, runtime.NumCPU(), runtime.GOOS, runtime.GOARCH)
	for _, l := range work {
		fmt.Printf("\n%s\n", l.name)
		if err := l.measure(o); err != nil {
			return fmt.Errorf("%s: %w", l.name, err)
		}
	}
	return nil
}
