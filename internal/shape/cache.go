package shape

import "github.com/elfstore/elfstore/client"

// CacheReport is the sites' cache copies.
func CacheReport(r client.CacheReport) Fields {
	copies := []Fields{}
	for _, c := range r.Copies {
		copies = append(copies, Fields{"stream": c.Stream, "id": c.ID, "edge": c.Edge, "fog": c.Fog, "size": c.SizeBytes, "unread_seconds": c.Unread.Seconds()})
	}
	return Fields{"count": r.Count, "bytes": r.SizeBytes, "copies": copies, "unreached": append([]string{}, r.Unreached...)}
}
