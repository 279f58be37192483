package consensus

import (
	"context"
	"fmt"
	"log/slog"
)

// raftLog shows Raft's chatter at debug level. Its panics are caught by replica.do.
type raftLog struct{ log *slog.Logger }

func (l raftLog) Infof(format string, args ...any) {
	if l.log.Enabled(context.Background(), slog.LevelDebug) {
		l.log.Debug("raft: " + fmt.Sprintf(format, args...))
	}
}

func (raftLog) Debug(...any)                          {}
func (raftLog) Debugf(string, ...any)                 {}
func (l raftLog) Info(args ...any)                    { l.Infof("%s", fmt.Sprint(args...)) }
func (l raftLog) Warning(args ...any)                 { l.Info(args...) }
func (l raftLog) Warningf(format string, args ...any) { l.Infof(format, args...) }
func (l raftLog) Error(args ...any)                   { l.Info(args...) }
func (l raftLog) Errorf(format string, args ...any)   { l.Infof(format, args...) }
func (l raftLog) Fatal(args ...any)                   { l.Panic(args...) }
func (l raftLog) Fatalf(format string, args ...any)   { l.Panicf(format, args...) }
func (raftLog) Panic(args ...any)                     { panic(fmt.Sprint(args...)) }
func (raftLog) Panicf(format string, args ...any)     { panic(fmt.Sprintf(format, args...)) }
