package mqtt

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"

	"github.com/elfstore/elfstore/internal/ingest/sheet"
	"github.com/elfstore/elfstore/internal/localfile"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/table"
	"github.com/elfstore/elfstore/spool"
)

// maxJournalBytes ends a window early.
const maxJournalBytes = 4 << 20

// journal holds the messages of the open window. Each subscription has a
// directory, mqtt/HASH in the spool's, which holds:
//
//	client     the lock, and the id by which the broker knows the session
//	journal    a line for each message: CRC32C in 8 hex digits, then a record as JSON
type journal struct {
	clientID  string
	path      string
	sizeBytes int
	damaged   int // lines that blocks passed over

	lock, file *os.File
	unsynced   []byte
}

func openJournal(spoolDir string, subscription []string) (*journal, error) {
	dir := filepath.Join(spoolDir, "mqtt", fmt.Sprintf("%.8x", sha256.Sum256([]byte(strings.Join(subscription, "\x00")))))
	if err := localfile.MakeDir(dir); err != nil {
		return nil, err
	}
	lock, err := localfile.TryLock(filepath.Join(dir, "client"))
	if errors.Is(err, localfile.ErrLocked) {
		return nil, model.Errorf(model.Conflict, "another ingest has the same broker, topics and spool; stop that one first")
	} else if err != nil {
		return nil, err
	}
	id, err := io.ReadAll(lock)
	const idBytes = 23 // the longest that every broker takes
	if err == nil && (len(id) != idBytes || !bytes.HasPrefix(id, []byte("elf"))) {
		id = []byte("elf" + rand.Text())[:idBytes]
		_, err = lock.WriteAt(id, 0)
		err = cmp.Or(err, lock.Truncate(idBytes), lock.Sync(), localfile.SyncDir(dir))
	}
	if err != nil {
		return nil, cmp.Or(err, lock.Close())
	}
	return &journal{clientID: string(id), path: filepath.Join(dir, "journal"), lock: lock}, nil
}

func (j *journal) add(r record) {
	if j.sizeBytes+len(j.unsynced) == 0 {
		r.Nonce = rand.Text()
	}
	text := marshal(r)
	j.unsynced = fmt.Appendf(j.unsynced, "%08x%s\n", model.Checksum(text), text)
}

func (j *journal) sync() (err error) {
	if j.file == nil {
		if j.file, err = os.OpenFile(j.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err == nil {
			err = localfile.SyncDir(filepath.Dir(j.path))
		}
	}
	if err == nil {
		_, err = j.file.Write(j.unsynced)
	}
	if err == nil {
		err = j.file.Sync()
	}
	if err != nil {
		return model.Errorf(model.Unavailable, "cannot keep messages, which stay with the broker: %w; check the spool's disk", err)
	}
	j.sizeBytes, j.unsynced = j.sizeBytes+len(j.unsynced), j.unsynced[:0]
	return nil
}

// block is the rows of one topic in one window.
type block struct {
	record
	id   string
	rows []byte
}

// blocks reads the journal back, also one that an earlier process left.
func (j *journal) blocks() (blocks []*block, err error) {
	j.damaged = 0
	data, err := os.ReadFile(j.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	id := sha256.Sum256(data)
	byKey := map[string]*block{}
	for line := range bytes.Lines(data) {
		var r record
		line = bytes.TrimSuffix(line, []byte("\n"))
		if len(line) < 8 || string(line[:8]) != fmt.Sprintf("%08x", model.Checksum(line[8:])) || json.Unmarshal(line[8:], &r) != nil {
			j.damaged++
			continue
		}
		key := r.Stream + "\x00" + r.Labels["topic"]
		if byKey[key] == nil {
			byKey[key] = &block{record: r, id: fmt.Sprintf("%.12x-%d", id, len(blocks)+1), rows: []byte("time," + table.JSONColumn + "\n")}
			blocks = append(blocks, byKey[key])
		}
		byKey[key].rows = sheet.AppendObject(byKey[key].rows, r.Time, []byte(r.Object))
	}
	return blocks, err
}

func (b *block) put(s *spool.Spool) error {
	data, err := table.Widen(b.rows)
	if err != nil {
		return err
	}
	summary, err := table.Summarize(data, "time")
	if err != nil {
		return err
	}
	maps.Copy(summary.Labels, b.Labels)
	return s.Put(spool.Entry{
		Stream: b.Stream, ID: summary.Time.Format("20060102T150405Z-") + b.id + ".csv", OpID: b.id,
		Labels: summary.Labels, Time: summary.Time, End: summary.End, CreateStream: true,
	}, bytes.NewReader(data))
}

// reset begins the next window.
func (j *journal) reset() error {
	if j.file != nil {
		_ = j.file.Close() // all of it was synced
	}
	j.file, j.sizeBytes = nil, 0
	if err := os.Remove(j.path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (j *journal) close() { _, _ = j.file.Close(), j.lock.Close() }
