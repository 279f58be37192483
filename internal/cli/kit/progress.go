package kit

import (
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progressAfter keeps a bar from flickering past on a quick transfer.
const progressAfter = 200 * time.Millisecond

// Progress is a bar on stderr. It shows nothing unless that is a terminal.
type Progress struct {
	start time.Time
	bar   *progressbar.ProgressBar // nil off a terminal

	mu    sync.Mutex
	shown bool
	done  int64
}

// IsTerminal reports whether a reader or writer is a terminal.
func IsTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// Progress returns a bar over that many bytes, or over an unknown number if -1.
func (c *Call) Progress(title string, totalBytes int64) *Progress {
	p := &Progress{start: time.Now()}
	if IsTerminal(c.Stderr) && totalBytes != 0 && c.Getenv("TERM") != "dumb" {
		p.bar = progressbar.NewOptions64(totalBytes,
			progressbar.OptionSetWriter(c.Stderr), progressbar.OptionSetDescription(Safe(title)),
			progressbar.OptionShowBytes(true), progressbar.OptionUseIECUnits(true), progressbar.OptionShowCount(),
			progressbar.OptionSetWidth(20), progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionSetSpinnerChangeInterval(0),
			progressbar.OptionClearOnFinish())
		p.bar.StartWithoutRender()
	}
	return p
}

// Set moves the bar.
func (p *Progress) Set(doneBytes int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.move(doneBytes)
}

func (p *Progress) move(doneBytes int64) {
	p.done = doneBytes
	if p.bar != nil && time.Since(p.start) > progressAfter {
		p.shown = true
		_ = p.bar.Set64(doneBytes)
	}
}

// Write moves the bar on by len(data), for io.TeeReader and io.MultiWriter.
func (p *Progress) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.move(p.done + int64(len(data)))
	return len(data), nil
}

// Clear takes the bar off the screen, until it next moves.
func (p *Progress) Clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.shown {
		p.shown = false
		_ = p.bar.Clear()
	}
}

// trackedFile moves a bar to the furthest place that has been read. Parts may be read
// side by side, or twice.
type trackedFile struct {
	io.ReaderAt
	progress *Progress
}

func (f trackedFile) ReadAt(data []byte, offset int64) (int, error) {
	n, err := f.ReaderAt.ReadAt(data, offset)
	f.progress.mu.Lock()
	defer f.progress.mu.Unlock()
	f.progress.move(max(f.progress.done, offset+int64(n)))
	return n, err
}
