//go:build race

package sim

import "time"

const defaultHeartbeat = 300 * time.Millisecond
