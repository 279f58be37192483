package harness

import "time"

// Block is a block as elfctl prints it. These types spell out the names that
// scripts rely on, apart from the code that prints them.
type Block struct {
	Stream      string            `json:"stream"`
	ID          string            `json:"id"`
	Seq         uint64            `json:"seq"`
	Version     uint64            `json:"version"`
	Size        int64             `json:"size"`
	SHA256      string            `json:"sha256"`
	Time        time.Time         `json:"time"`
	End         time.Time         `json:"end"`
	Labels      map[string]string `json:"labels"`
	Reliability float64           `json:"reliability"`
	Replicas    []Replica         `json:"replicas"`
}

// Replica is one of a Block's.
type Replica struct {
	Edge string `json:"edge"`
	Fog  string `json:"fog"`
}

// Stream is a stream as elfctl prints it.
type Stream struct {
	Name        string            `json:"name"`
	Owner       string            `json:"owner"`
	Reliability float64           `json:"reliability"`
	Labels      map[string]string `json:"labels"`
	Meta        map[string]string `json:"meta"`
	Version     uint64            `json:"version"`
	Blocks      int64             `json:"blocks"`
	Bytes       int64             `json:"bytes"`
	Time        time.Time         `json:"time"`
	End         time.Time         `json:"end"`
	FirstSeq    uint64            `json:"first_seq"`
	LastSeq     uint64            `json:"last_seq"`
}

// Status is what "elfctl status" prints.
type Status struct {
	Fogs []struct {
		ID        string   `json:"id"`
		Addr      string   `json:"addr"`
		State     string   `json:"state"`
		Buddies   []string `json:"buddies"`
		Neighbors []string `json:"neighbors"`
	} `json:"fogs"`
	Edges []struct {
		ID          string  `json:"id"`
		Fog         string  `json:"fog"`
		State       string  `json:"state"`
		Reliability float64 `json:"reliability"`
		Capacity    int64   `json:"capacity"`
		Used        int64   `json:"used"`
	} `json:"edges"`
	UnderProtected int64 `json:"under_protected"`
}
