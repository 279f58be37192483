package kit

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheNearestNameIsTheOneThatWasMeant(t *testing.T) {
	names := []string{"setup", "stream", "put", "get", "stat", "cat", "find", "status", "scrub", "export", "import"}
	for slip, want := range map[string]string{
		"stauts": "status", "statsu": "status", "sttaus": "status", "stta": "stat", "gte": "get", "ptu": "put", "fnid": "find", "streams": "stream",
	} {
		got, likely := nearest(slip, names)
		assert.Equal(t, want, got, slip)
		assert.True(t, likely, slip)
	}
}
