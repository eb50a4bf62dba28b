package proxy

import (
	"bytes"
	"runtime"
	"testing"
)

func TestNothingLandsInsideAReplyThatHasBegunToFlow(t *testing.T) {
	var client bytes.Buffer
	s, reply := &spout{client: &client}, []byte("first row, second row")
	for s.offer(reply[:14]); !s.started(); {
		runtime.Gosched()
	}
	s.whole = reply
	s.clear()
	client.WriteString("; goodbye")
	if err := s.finish(reply); err != nil || client.String() != "first row, second row; goodbye" {
		t.Errorf("the client got %q, and the error is %v", &client, err)
	}
}
