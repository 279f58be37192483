//go:build !linux

package mount

import (
	"context"
	"runtime"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

// Serve refuses: only Linux can mount.
func Serve(context.Context, *client.Client, string, Options) error {
	return model.Errorf(model.Invalid, "mounting needs Linux, and this is %s; use the S3 gateway, as with rclone mount", runtime.GOOS)
}
