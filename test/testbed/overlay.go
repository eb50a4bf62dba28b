package testbed

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Edit puts New in the place of the one occurrence of Old in a file, which is relative to the module.
type Edit struct{ File, Old, New string }

// Overlay writes edited sources into a directory, and returns the flags with which Build uses them.
func Overlay(dir string, edits ...Edit) (flags []string, err error) {
	root, err := Root()
	if err != nil {
		return nil, err
	}
	replace := map[string]string{}
	for i, e := range edits {
		original, edited := filepath.Join(root, e.File), filepath.Join(dir, fmt.Sprint("edit", i))
		source, err := os.ReadFile(cmp.Or(replace[original], original))
		if err != nil {
			return nil, err
		}
		if n := strings.Count(string(source), e.Old); n != 1 {
			return nil, fmt.Errorf("%s has %q %d times, want once: update the edit", e.File, e.Old, n)
		}
		if err := os.WriteFile(edited, []byte(strings.Replace(string(source), e.Old, e.New, 1)), 0o600); err != nil {
			return nil, err
		}
		replace[original] = edited
	}
	overlay, err := json.Marshal(struct{ Replace map[string]string }{replace})
	if err != nil {
		return nil, err
	}
	path := filepath.Join(dir, "overlay.json")
	// Without symbols it links sooner.
	return []string{"-overlay", path, "-ldflags=-s -w"}, os.WriteFile(path, overlay, 0o600)
}
