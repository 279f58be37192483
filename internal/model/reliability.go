package model

import (
	"math"
	"strconv"
	"strings"
)

// Loss is the chance that every copy in a set is lost: the product of 1 − r.
// The empty set has a Loss of 1.
type Loss float64

// LossOf returns the loss of copies on the given replicas.
func LossOf(replicas []Replica) Loss {
	loss := Loss(1)
	for _, r := range replicas {
		loss = loss.With(r.Reliability)
	}
	return loss
}

// With returns the loss after adding a copy on an edge of that reliability.
func (l Loss) With(reliability float64) Loss { return l * Loss(1-reliability) }

// Meets reports whether the loss is within a target. It allows for rounding:
// four edges of 0.9 meet 0.9999, though float64 says that they do not.
func (l Loss) Meets(target float64) bool { return float64(l) <= (1-target)*(1+1e-9)+2e-16 }

// Reliability returns 1 − loss, rounded so that it compares with a target as
// Meets does.
func (l Loss) Reliability() float64 { return math.Round((1-float64(l))*1e14) / 1e14 }

// Protects reports whether the replicas meet the stream's target and minimum.
func (s Settings) Protects(replicas []Replica) bool {
	return len(replicas) >= s.MinReplicas && LossOf(replicas).Meets(s.Reliability)
}

// Percent formats a reliability for a message.
func Percent(reliability float64) string {
	// Nothing is certain, so rounding must not reach 100%.
	text := strconv.FormatFloat(min(reliability*100, 99.999999999999), 'f', 12, 64)
	return strings.TrimSuffix(strings.TrimRight(text, "0"), ".") + "%"
}
