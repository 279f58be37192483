package shape

import "github.com/elfstore/elfstore/client"

type lockJSON struct {
	ID      string `json:"id"`
	Mode    string `json:"mode"`
	Offset  int64  `json:"offset"`
	Length  int64  `json:"length"`
	Waiting bool   `json:"waiting"`
	Client  string `json:"client"`
	Holder  string `json:"holder,omitempty"`
	PID     int    `json:"pid,omitempty"`
	Fog     string `json:"fog,omitempty"`
}

// Lock describes a range that is held or awaited.
func Lock(l client.Lock) any {
	return lockJSON{l.ID, l.Mode.String(), l.OffsetBytes, l.LengthBytes, l.Waiting, l.Client, l.Holder, l.PID, l.Fog}
}
