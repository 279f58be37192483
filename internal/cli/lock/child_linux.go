package lock

import "syscall"

// diesWithParent keeps a command from running on when its lock's holder is killed.
func diesWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
