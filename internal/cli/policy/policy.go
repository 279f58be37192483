// Package policy holds the commands that plan, check and improve placement, and
// the flags that describe a stream's policy.
package policy

import (
	"time"

	"github.com/elfstore/elfstore/internal/cater"
	"github.com/elfstore/elfstore/internal/cli/kit"
)

// Command is the "elfctl policy" family.
func Command() *kit.Command {
	return &kit.Command{
		Name: "policy", Summary: "check, optimize and plan where data lives",
		Subcommands: []*kit.Command{check(), optimize(), plan(), cache()},
	}
}

func budgetFlag(dst *time.Duration) *kit.Flag {
	*dst = cater.DefaultBudget
	return kit.Duration(dst, "budget", "how long the optimiser may search").AtLeast(time.Millisecond)
}

func proof(optimal bool) string {
	if optimal {
		return "proven optimal"
	}
	return "not proven optimal"
}
