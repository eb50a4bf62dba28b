package missrate

import (
	"testing"
	"time"

	"ferdinand/test/testbed"
)

func TestEachKindOfLookupCanBeLeftOut(t *testing.T) {
	for _, kind := range LookupKinds() {
		if _, err := testbed.Overlay(t.TempDir(), kind.Edit); err != nil {
			t.Errorf("%s: %v", kind.Name, err)
		}
	}
}

func TestWorthIsNetOfTheMissesThatALookupAdds(t *testing.T) {
	hit, miss := outcome{kind: "hit", took: time.Millisecond}, outcome{kind: "miss", took: 4 * time.Millisecond}
	with := &replay{outcomes: []outcome{miss, hit, hit, miss, hit}, figures: map[string]int{"lookups": 5, "lookup_microseconds": 900}}
	without := &replay{outcomes: []outcome{miss, miss, miss, hit, hit}, figures: map[string]int{"lookups": 2, "lookup_microseconds": 400}}
	if got, want := worthOf(with, without), (Worth{3, 500 * time.Microsecond, 1, 3 * time.Millisecond}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
