//go:build !race

package sim

import "time"

const defaultHeartbeat = 100 * time.Millisecond
