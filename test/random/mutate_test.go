package random

import (
	"cmp"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"ferdinand/test/random/internal/play"
	"ferdinand/test/testbed"
)

var (
	mutantsFlag = flag.Bool("mutants", false, "try every mutant")
	explainFlag = flag.Bool("explain", false, "shrink and print what catches each mutant")
)

// mutantRounds is how long a mutant may go uncaught. It is about a setup's share of a soak.
const mutantRounds = 200

// TestMutants shows that the random test finds a wrong hit when a rule is broken.
func TestMutants(t *testing.T) {
	t.Setenv("FERDINAND_BINARY", "") // A binary built beforehand is no mutant.
	for _, m := range mutants {
		// Every run checks every pattern, so that the table keeps up with the product.
		overlay := writeOverlay(t, m.name, edit{m.file, m.rule, m.broken})
		if overlay == "" || !m.quick && !*mutantsFlag {
			continue
		}
		t.Run(m.name, func(t *testing.T) {
			r := runner{t: t, setup: m.setup, stack: m.setup.start(t, buildMutant(t, overlay))}
			r.catch()
		})
	}
}

// TestConcurrentMutants shows the same of the concurrent mode, for the rules that only a race can break.
func TestConcurrentMutants(t *testing.T) {
	t.Setenv("FERDINAND_BINARY", "")
	for _, m := range raceMutants {
		overlay := writeOverlay(t, m.name, m.edits...)
		if overlay == "" || !m.quick && !*mutantsFlag {
			continue
		}
		t.Run(m.name, func(t *testing.T) {
			r := startRacer(t, m.setup, buildMutant(t, overlay))
			for seed := uint64(1); seed <= mutantRounds; seed++ {
				failures := r.round(seed)
				if at := slices.IndexFunc(failures, func(failure string) bool { return strings.HasPrefix(failure, m.shows) }); at >= 0 {
					if t.Logf("caught by seed %d", seed); *explainFlag {
						t.Log(failures[at])
					}
					return
				}
			}
			t.Errorf("not caught in %+v", r.tally)
		})
	}
}

func buildMutant(t *testing.T, overlay string) string {
	binary, err := testbed.Build("-overlay", overlay, "-ldflags=-s -w") // Without symbols it links sooner.
	if err != nil {
		t.Fatal(err)
	}
	return binary
}

// edit puts broken in the place of the one occurrence of rule in a file, which is relative to the module.
type edit struct{ file, rule, broken string }

// writeOverlay writes a mutant's source, and returns the file that tells `go build` to use it.
func writeOverlay(t *testing.T, name string, edits ...edit) string {
	root, err := testbed.Root()
	if err != nil {
		t.Fatal(err)
	}
	write := func(content []byte) string {
		path := filepath.Join(t.TempDir(), name)
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	replace := map[string]string{}
	for _, e := range edits {
		original := filepath.Join(root, e.file)
		source, err := os.ReadFile(cmp.Or(replace[original], original))
		if n := strings.Count(string(source), e.rule); err != nil || n != 1 {
			t.Errorf("mutant %s: %s has %q %d times, want once (read error: %v). Update its table.", name, e.file, e.rule, n, err)
			return ""
		}
		replace[original] = write([]byte(strings.Replace(string(source), e.rule, e.broken, 1)))
	}
	overlay, err := json.Marshal(struct{ Replace map[string]string }{replace})
	if err != nil {
		t.Fatal(err)
	}
	return write(overlay)
}

// catch plays rounds until one has a wrong hit.
func (r *runner) catch() {
	for seed := uint64(1); seed <= mutantRounds; seed++ {
		steps, result := r.round(seed)
		if result.Failure == nil {
			continue
		}
		if result.Failure.Fault != play.WrongHit {
			r.t.Fatalf("seed %d: %s: %s", seed, result.Failure.Fault, result.Failure.Detail)
		}
		r.t.Logf("caught by seed %d, after %d statements", seed, r.tally.Statements)
		if *explainFlag {
			r.t.Log("shrunk:\n" + r.shrink(steps, result).Transcript())
		}
		return
	}
	r.t.Errorf("not caught in %s", r.tally)
}
