package chaos

import (
	"context"
	"fmt"
	"sync"

	"github.com/elfstore/elfstore/client"
)

// metaState is a stream's dynamic metadata: who wrote it last, and its version.
type metaState struct {
	writer  string
	version uint64
}

// metaEvent is a test-and-set, or a read if it has no ifVersion.
type metaEvent struct {
	timing
	ifVersion uint64
	writer    string
	saw       metaState
}

func (e metaEvent) String() string {
	return fmt.Sprintf("if-version=%d writer=%q saw=%+v", e.ifVersion, e.writer, e.saw)
}

func (e metaEvent) step(state any) (any, bool) {
	s, known := state.(metaState)
	if !known {
		s.version = 1
	}
	want := done
	if e.ifVersion == s.version {
		s = metaState{e.writer, s.version + 1}
	} else if e.ifVersion != 0 {
		want = conflict
	}
	return s, e.outcome == unknown || (e.outcome == want && (want != done || e.saw == s))
}

type metadata struct {
	*run
	versions sync.Map // by stream, as last seen
}

func init() {
	workloads = append(workloads, func(r *run) workload {
		m := &metadata{run: r}
		return workload{
			operations: []operation{
				{weight: 3, do: m.update},
				{weight: 2, readOnly: true, do: func(ctx context.Context, w *worker) { _ = m.read(ctx, w, w.stream()) }},
			},
			checks: []func(context.Context) error{m.readAll},
		}
	})
}

func (m *metadata) observe(s client.Stream) metaState {
	m.versions.Store(s.Name, s.Version)
	return metaState{s.Meta["writer"], s.Version}
}

func (m *metadata) update(ctx context.Context, w *worker) {
	stream := w.stream()
	version, _ := m.versions.LoadOrStore(stream, uint64(1))
	e := metaEvent{ifVersion: version.(uint64)}
	e.timing, _ = w.change(ctx, "set-meta", func(ctx context.Context, opID string) error {
		e.writer = opID
		s, err := w.client.UpdateStreamMeta(ctx, stream, client.StreamUpdate{Meta: map[string]string{"writer": opID}, IfVersion: e.ifVersion, OpID: opID})
		if err == nil {
			e.saw = m.observe(s)
		}
		return err
	})
	m.history.add("the metadata of "+stream, e)
}

func (m *metadata) read(ctx context.Context, w *worker, stream string) (err error) {
	var e metaEvent
	e.timing, err = w.look(ctx, "get-meta", func(ctx context.Context) error {
		s, err := w.client.GetStreamMeta(ctx, stream, &client.MetaOptions{Latest: true})
		if err == nil {
			e.saw = m.observe(s)
		}
		return err
	})
	if e.outcome != unknown {
		m.history.add("the metadata of "+stream, e)
	}
	return err
}

func (m *metadata) readAll(ctx context.Context) error {
	w := m.inspector()
	for _, stream := range m.blocks.streams {
		if err := eventually(ctx, func() error { return m.read(ctx, w, stream) }); err != nil {
			return err
		}
	}
	return nil
}
