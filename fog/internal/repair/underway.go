package repair

import (
	"sync"

	"github.com/elfstore/elfstore/internal/model"
)

// underway counts the moves in progress for each content. The first of a move's
// copies may wait long for the last, and must not be taken for abandoned: fencing
// it would void the move, every time that it was tried.
type underway struct {
	mu    sync.Mutex
	moves map[model.ContentID]int
}

func (u *underway) begin(id model.ContentID) (end func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.moves == nil {
		u.moves = map[model.ContentID]int{}
	}
	u.moves[id]++
	return func() {
		u.mu.Lock()
		defer u.mu.Unlock()
		if u.moves[id]--; u.moves[id] == 0 {
			delete(u.moves, id)
		}
	}
}

func (u *underway) has(id model.ContentID) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.moves[id] > 0
}
