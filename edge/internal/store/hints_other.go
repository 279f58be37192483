//go:build !linux

package store

import "github.com/cockroachdb/pebble/v2/vfs"

func keepAccessTime(vfs.File) {}

func evict(vfs.File, int64, int64) {}
