package transfer

import (
	"context"
	"time"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// A pause between two calls to one edge lets marks gather. It grows for as long as
// they keep coming, or they would cost a steady writer a third of its messages.
const (
	firstMarkPause   = 25 * time.Millisecond
	longestMarkPause = 400 * time.Millisecond
)

type markQueue struct{ marks []model.Mark }

// Mark tells the replicas' edges, without waiting, that content is committed. A
// mark that is lost here is made good when the edge reports the copy as unmarked.
func (m *Mover) Mark(replicas []model.Replica, mark model.Mark) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, r := range replicas {
		q := m.marks[r.Store]
		if q == nil && m.ctx.Err() == nil {
			q = new(markQueue)
			m.marks[r.Store] = q
			m.chores.Go(func() { m.sendMarks(r, q) })
		}
		if q != nil && len(q.marks) < proto.PageItems {
			q.marks = append(q.marks, mark)
		}
	}
}

func (m *Mover) sendMarks(r model.Replica, q *markQueue) {
	for pause := firstMarkPause; ; pause = min(2*pause, longestMarkPause) {
		m.mu.Lock()
		marks := q.marks
		if q.marks = nil; len(marks) == 0 {
			delete(m.marks, r.Store)
		}
		m.mu.Unlock()
		if len(marks) == 0 {
			return
		}
		ctx, cancel := context.WithTimeout(m.ctx, m.directory.Patience())
		_, _ = Ask(ctx, m, r, proto.SettleReplicas, &proto.SettleRequest{Store: r.Store, Marks: marks})
		cancel()
		if len(marks) > proto.PageItems/4 {
			pause /= 4 // the queue must not fill
		}
		host.Sleep(m.ctx, m.directory.Host.Clock, pause)
	}
}
