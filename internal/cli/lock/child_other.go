//go:build !linux

package lock

import "syscall"

func diesWithParent() *syscall.SysProcAttr { return nil }
