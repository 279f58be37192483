package simclock

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestWallJumpsLeaveMonoAndAlarmsAlone(t *testing.T) {
	c := New()
	alarm := c.After(time.Hour)
	for _, year := range []int{1970, 2100} {
		c.SetWall(time.Date(year, 6, 1, 0, 0, 0, 0, time.UTC))
		require.Equal(t, year, c.Wall().Year())
	}
	require.Less(t, c.Mono(), time.Hour)
	require.Empty(t, alarm)
	c.Advance(time.Hour)
	require.Len(t, alarm, 1)
}

func TestAPauseHoldsMonoAndAlarms(t *testing.T) {
	c := New()
	c.SetPaused(true)
	before, alarm := c.Mono(), c.After(time.Millisecond)
	time.Sleep(10 * time.Millisecond)
	require.Equal(t, before, c.Mono())
	require.Empty(t, alarm)
	c.SetPaused(false)
	<-alarm
	require.GreaterOrEqual(t, c.Mono(), before+time.Millisecond)
}
