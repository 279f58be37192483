package site

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

const heartbeat = 5 * time.Second

var daily = Learning{HalfLife: 24 * time.Hour, LostAfter: 10 * time.Minute}

func TestOrdinaryOutagesLeaveTheDeclaredFigure(t *testing.T) {
	require.Equal(t, 0.95, daily.reliability(0.95, daily.afterOutage(model.Outages{}, 1e6, heartbeat)), "one outage, however long")
	var o model.Outages
	for range 1000 {
		o = daily.afterUptime(daily.afterOutage(o, 12, heartbeat), 8*time.Hour)
		require.Equal(t, 0.95, daily.reliability(0.95, o), "three reboots a day")
	}
}

func TestReliabilityFallsAndRecoversWithoutFlapping(t *testing.T) {
	var o model.Outages
	for range 2 {
		o = daily.afterOutage(o, 240, heartbeat)
	}
	require.InDelta(t, 0.9/1.1, daily.reliability(0.9, o), 1e-9, "the odds double")
	require.Equal(t, 0.9, Learning{}.reliability(0.9, o))
	// This habit keeps the score crossing the allowance.
	for range 200 {
		o = daily.afterUptime(o, 5*time.Hour)
		require.Equal(t, 1, o.Level)
		o = daily.afterOutage(o, 12, heartbeat)
		require.Equal(t, 1, o.Level)
	}
	require.Equal(t, 0.9, daily.reliability(0.9, daily.afterUptime(o, 48*time.Hour)))
}
