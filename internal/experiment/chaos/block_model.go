package chaos

import "fmt"

// blockState is one block id. The zero state is a block that does not exist.
type blockState struct {
	value   int // which bytes
	version uint64
	seq     uint64 // zero until someone has seen it
}

// The kinds of blockEvent.
const (
	opPut     = "put"
	opReplace = "replace"
	opUpdate  = "update"
	opDelete  = "delete"
	opRead    = "read"
)

type blockEvent struct {
	timing
	client    string
	kind      string
	value     int
	ifVersion uint64
	saw       blockState // in the reply, if done
}

func (e blockEvent) String() string {
	return fmt.Sprintf("%s %s value=%d if-version=%d saw=%+v", e.client, e.kind, e.value, e.ifVersion, e.saw)
}

func (e blockEvent) step(state any) (any, bool) {
	s, _ := state.(blockState)
	exists, want := s.version > 0, done
	switch {
	case !exists && e.kind != opPut && e.kind != opReplace:
		want = notFound
	case exists && e.kind == opPut, e.ifVersion != 0 && e.ifVersion != s.version:
		want = conflict
	case e.kind == opDelete:
		s = blockState{}
	case e.kind != opRead:
		s.value, s.version = e.value, s.version+1
	}
	if e.outcome != done || e.kind == opDelete {
		return s, e.outcome == want || e.outcome == unknown
	}
	if s.seq == 0 {
		s.seq = e.saw.seq
	}
	return s, want == done && s == e.saw
}
