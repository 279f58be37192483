package cater

import "slices"

// instance is a problem with its names turned into indexes: a for applications,
// and n for nodes.
type instance struct {
	Space    []int64
	Busy     []bool
	Size     []int64
	Replicas []int
	Allowed  [][]bool // [a][n]
	Clashes  [][]bool // [a][b]
	Home     [][]bool // [a][n]: where the replicas are now
}

// layout lists each application's nodes.
type layout [][]int

func grid[T any](rows, columns int) [][]T {
	cells, g := make([]T, rows*columns), make([][]T, rows)
	for i := range g {
		g[i] = cells[i*columns : (i+1)*columns]
	}
	return g
}

func compile(p *Problem, current Placement) *instance {
	apps, nodes := len(p.Apps), len(p.Nodes)
	in := &instance{Allowed: grid[bool](apps, nodes), Clashes: grid[bool](apps, apps), Home: grid[bool](apps, nodes)}
	index := make(map[string]int, apps)
	for _, node := range p.Nodes {
		in.Space, in.Busy = append(in.Space, node.Space), append(in.Busy, node.Busy)
	}
	for a, app := range p.Apps {
		index[app.ID] = a
		in.Size, in.Replicas = append(in.Size, app.Size), append(in.Replicas, app.Replicas)
	}
	for a := range p.Apps {
		app := &p.Apps[a]
		barred := make(map[string]bool, len(app.Barred))
		for _, id := range app.Barred {
			barred[id] = true
		}
		for n := range p.Nodes {
			node := &p.Nodes[n]
			in.Allowed[a][n] = app.Size <= node.Space && (!app.Isolated || !node.Busy) && !barred[node.ID] && app.missing(node) == ""
			in.Home[a][n] = slices.Contains(current[app.ID], node.ID)
		}
		for _, id := range app.Conflicts {
			if b, ok := index[id]; ok {
				in.Clashes[a][b], in.Clashes[b][a] = true, true
			}
		}
		for b := 0; app.Isolated && b < apps; b++ {
			in.Clashes[a][b], in.Clashes[b][a] = true, true
		}
		in.Clashes[a][a] = true // a node takes one replica of each
	}
	return in
}

func (l layout) named(p *Problem) Placement {
	placed := make(Placement, len(l))
	for a, nodes := range l {
		for _, n := range slices.Sorted(slices.Values(nodes)) {
			placed[p.Apps[a].ID] = append(placed[p.Apps[a].ID], p.Nodes[n].ID)
		}
	}
	return placed
}

// board is a partial placement that breaks no constraint.
type board struct {
	*instance
	at        layout
	residents [][]int   // [n]
	blocked   [][]int32 // [n][a]: how many things keep a off n
	free      []int64
	active    int
	away      int // replicas that are not at home
}

func newBoard(in *instance) *board {
	b := &board{
		instance: in, at: make(layout, len(in.Size)), residents: make([][]int, len(in.Space)),
		blocked: grid[int32](len(in.Space), len(in.Size)), free: slices.Clone(in.Space),
	}
	for n, busy := range in.Busy {
		if busy {
			b.active++
		}
		for a := range in.Size {
			if !in.Allowed[a][n] {
				b.blocked[n][a] = 1
			}
		}
	}
	return b
}

// boardOf returns a board with the layout, or nil if that is incomplete or breaks a constraint.
func boardOf(in *instance, l layout) *board {
	if len(l) != len(in.Size) {
		return nil
	}
	b := newBoard(in)
	for a, nodes := range l {
		for _, n := range nodes {
			if n < 0 || n >= len(in.Space) || !b.fits(a, n) {
				return nil
			}
			b.place(a, n)
		}
		if b.lacks(a) != 0 {
			return nil
		}
	}
	return b
}

func (b *board) isActive(n int) bool { return b.Busy[n] || len(b.residents[n]) > 0 }
func (b *board) fits(a, n int) bool  { return b.blocked[n][a] == 0 && b.free[n] >= b.Size[a] }
func (b *board) lacks(a int) int     { return b.Replicas[a] - len(b.at[a]) }

func (b *board) place(a, n int) {
	if !b.isActive(n) {
		b.active++
	}
	b.at[a], b.residents[n] = append(b.at[a], n), append(b.residents[n], a)
	b.account(a, n, 1)
}

func (b *board) lift(a, n int) {
	b.at[a], b.residents[n] = without(b.at[a], n), without(b.residents[n], a)
	if !b.isActive(n) {
		b.active--
	}
	b.account(a, n, -1)
}

func (b *board) account(a, n int, sign int32) {
	b.free[n] -= int64(sign) * b.Size[a]
	if !b.Home[a][n] {
		b.away += int(sign)
	}
	blocked := b.blocked[n]
	for other, clashes := range b.Clashes[a] {
		if clashes {
			blocked[other] += sign
		}
	}
}

func (b *board) layout() layout {
	l := make(layout, len(b.at))
	for a := range l {
		l[a] = slices.Clone(b.at[a])
	}
	return l
}

func without(list []int, item int) []int {
	i := slices.Index(list, item)
	return slices.Delete(list, i, i+1)
}
