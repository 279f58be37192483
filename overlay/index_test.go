package overlay

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/elfstore/elfstore/internal/model"
)

func TestAProbeNeedsEveryNameAndAnyOfItsValues(t *testing.T) {
	index := NewIndex(1)
	assert.False(t, index.MayMatch(Probe{Span: &model.AllTime}))
	index.Add("kind", "air")
	index.Add("site", "")
	hour := int64(time.Hour)
	index.AddSpan(model.Span{First: -hour, Last: hour})
	for want, probes := range map[bool][]Probe{
		true: {
			{}, {Terms: model.Selector{"kind": {"water", "air"}, "site": {""}}},
			{Span: &model.Span{First: hour, Last: 2 * hour}}, {Span: &model.Span{First: -2 * hour, Last: -hour}},
		},
		false: {
			{Terms: model.Selector{"kind": {"air"}, "site": {"air"}}}, {Terms: model.Selector{"other": {"air"}}},
			{Terms: model.Selector{"kind": {"air"}}, Span: &model.Span{First: 2 * hour, Last: 3 * hour}},
		},
	} {
		for _, probe := range probes {
			assert.Equal(t, want, index.MayMatch(probe), "%+v", probe)
		}
	}
}

func TestConcurrentWritersSeeTheirOwnValues(t *testing.T) {
	index := NewIndex(4)
	var writers sync.WaitGroup
	for writer := range 4 {
		writers.Go(func() {
			for i := range 500 {
				value := fmt.Sprint(writer, "/", i)
				assert.True(t, index.Add("sensor", value))
				assert.True(t, index.MayMatch(Probe{Terms: model.Selector{"sensor": {value}}}))
			}
		})
	}
	writers.Wait()
}
