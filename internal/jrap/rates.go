package jrap

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/elfstore/elfstore/internal/model"
)

// The tags by which an edge declares its rates, in MB a second. A function's own
// rate is TagCompute, a dot and its name.
const (
	TagStorage = "rate.storage"
	TagNetwork = "rate.network"
	TagCompute = "rate.compute"
)

// Assumed stands in for rates that are neither declared nor measured: a small
// board with an SD card and a 90 Mbit/s link.
var Assumed = Node{Storage: 20e6, Network: 90e6 / 8, Compute: 30e6}

// Declared returns the rates in an edge's tags, with 0 for those that it lacks.
func Declared(tags model.Labels, function string) Node {
	return Node{
		Storage: rate(tags[TagStorage]), Network: rate(tags[TagNetwork]),
		Compute: cmp.Or(rate(tags[TagCompute+"."+function]), rate(tags[TagCompute])),
	}
}

// Or fills the rates that n lacks from another node's.
func (n Node) Or(o Node) Node {
	n.Storage, n.Network, n.Compute = cmp.Or(n.Storage, o.Storage), cmp.Or(n.Network, o.Network), cmp.Or(n.Compute, o.Compute)
	return n
}

// ValidTags refuses a declared rate that is not a number.
func ValidTags(tags model.Labels) error {
	for name, value := range tags {
		if (name == TagStorage || name == TagNetwork || name == TagCompute || strings.HasPrefix(name, TagCompute+".")) && rate(value) == 0 {
			return model.Errorf(model.Invalid, "tag %s=%.40s is not a rate; give MB a second, such as 40", name, value)
		}
	}
	return nil
}

func rate(text string) float64 {
	if text == "" {
		return 0
	}
	megabytes, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(megabytes) || megabytes < 1e-6 || megabytes > 1e9 {
		return 0
	}
	return megabytes * 1e6
}
