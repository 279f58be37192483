// Package mount puts the tree of package files behind FUSE, on Linux. It only
// translates: requests to calls, errors to numbers, and signals to cancellation.
//
// It uses go-fuse's raw interface, since the others hide whose locks a close ends.
package mount

import "github.com/elfstore/elfstore/internal/gateway/files"

// Options configure a mount. It sets their Owner and DropCache itself.
type Options struct {
	files.Options
	// AllowOther lets in users other than the one who mounts, as file modes permit.
	AllowOther bool
	// Ready is called once the directory can be used.
	Ready func(dir string, readOnly bool)
}
