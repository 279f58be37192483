package model

import (
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func replicas(reliabilities ...float64) (all []Replica) {
	for _, r := range reliabilities {
		all = append(all, Replica{Reliability: r})
	}
	return all
}

func TestThePapersExamplesMeetTheirTargets(t *testing.T) {
	require.True(t, LossOf(replicas(0.80, 0.91, 0.95)).Meets(0.999))
	require.True(t, LossOf(replicas(0.95, 0.99)).Meets(0.999))
	require.False(t, LossOf(replicas(0.91, 0.95)).Meets(0.999))
	four := LossOf(replicas(0.9, 0.9, 0.9, 0.9))
	require.True(t, four.Meets(0.9999))
	require.Equal(t, "99.99%", Percent(four.Reliability()))
	require.Equal(t, "99.999999999999%", Percent(Loss(1e-20).Reliability()))
	require.False(t, Settings{Reliability: 0.9, MinReplicas: 2}.Protects(replicas(0.99)))
}

func TestMeetsAgreesWithExactArithmetic(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		loss, exact := Loss(1), big.NewRat(1, 1)
		for range 1 + rng.IntN(5) {
			percent := []int64{50, 80, 90, 95, 99, 1 + rng.Int64N(99)}[rng.IntN(6)]
			loss = loss.With(float64(percent) / 100)
			exact.Mul(exact, big.NewRat(100-percent, 100))
		}
		for allowed := int64(10); allowed <= 1e9; allowed *= 10 {
			target := float64(allowed-1) / float64(allowed)
			want := exact.Cmp(big.NewRat(1, allowed)) <= 0
			require.Equal(t, want, loss.Meets(target), "loss %v, target %v", exact, target)
			require.Equal(t, want, loss.Reliability() >= target, "loss %v, target %v", exact, target)
		}
	}
}
