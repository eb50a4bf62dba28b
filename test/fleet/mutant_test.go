package fleet

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"ferdinand/test/fleet/internal/history"
	"ferdinand/test/testbed"
)

// buildMutant builds Ferdinand with texts replaced in one file. Its caller must not be parallel.
func buildMutant(t *testing.T, file string, replacements map[string]string) string {
	root, err := testbed.Root()
	check(t, err)
	original := filepath.Join(root, file)
	content, err := os.ReadFile(original)
	check(t, err)
	source := string(content)
	for text, replacement := range replacements {
		if n := strings.Count(source, text); n != 1 {
			t.Fatalf("%s has %q %d times, want once. Update this test.", file, text, n)
		}
		source = strings.Replace(source, text, replacement, 1)
	}
	overlay, err := json.Marshal(struct{ Replace map[string]string }{map[string]string{original: writeFile(t, "mutant.go", []byte(source))}})
	check(t, err)
	t.Setenv("FERDINAND_BINARY", "") // A binary built beforehand is no mutant.
	mutant, err := testbed.Build("-overlay", writeFile(t, "overlay.json", overlay), "-ldflags=-s -w")
	check(t, err)
	return mutant
}

// TestMissingBarrierIsCaught shows that TestFaults can fail.
func TestMissingBarrierIsCaught(t *testing.T) {
	mutant := buildMutant(t, "homeserver/gateway.go", map[string]string{
		"c.server.holdForAll()": "true",                          // strong
		"t.barrier(0)":          "change.Position{}, error(nil)", // local
	})
	for name, p := range promises {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := startCluster(t, mutant, p)
			for range 10 {
				if err := c.round(delayedNotices, 2*clusterLease); errors.Is(err, history.ErrStale) {
					t.Log("caught:", err)
					return
				} else if err != nil {
					t.Fatal(err)
				}
			}
			t.Error("no stale read was found")
		})
	}
}
