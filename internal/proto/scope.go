package proto

// A token that is limited to a prefix may make only requests that are Scoped,
// Confined or both. So a new method is closed to it until its request says which.

// Scoped is a request that touches only the streams that it names.
type Scoped interface {
	// StreamNames returns them all. Each must start with the token's prefix.
	StreamNames() []string
}

// Confined is a request that ranges over streams.
type Confined interface {
	// Confine is called before the handler, which must then show nothing of a
	// stream whose name does not start with the prefix.
	Confine(prefix string)
}

// StreamNames implements Scoped.
func (r *CreateStreamRequest) StreamNames() []string { return withNear(r.Name, &r.Settings.Policy) }

// StreamNames implements Scoped.
func (r *GetStreamRequest) StreamNames() []string { return []string{r.Name} }

// StreamNames implements Scoped.
func (r *UpdateStreamRequest) StreamNames() []string {
	if r.Policy == nil {
		return []string{r.Name}
	}
	return withNear(r.Name, &r.Policy.Set)
}

// StreamNames implements Scoped.
func (r *DropStreamRequest) StreamNames() []string { return []string{r.Name} }

// StreamNames implements Scoped.
func (r *LeaseRequest) StreamNames() []string { return []string{r.Stream} }

// StreamNames implements Scoped.
func (r *AuditRequest) StreamNames() []string { return []string{r.Stream} }

// StreamNames implements Scoped.
func (r *PutRequest) StreamNames() []string { return []string{r.Stream} }

// StreamNames implements Scoped.
func (r *GetRequest) StreamNames() []string { return []string{r.Stream} }

// StreamNames implements Scoped.
func (r *StatRequest) StreamNames() []string { return []string{r.Stream} }

// StreamNames implements Scoped.
func (r *DeleteRequest) StreamNames() []string { return []string{r.Stream} }

// StreamNames implements Scoped.
func (r *FindRequest) StreamNames() []string {
	if r.Query.Stream == "" {
		return nil
	}
	return []string{r.Query.Stream}
}

// Confine implements Confined.
func (r *FindRequest) Confine(prefix string) { r.Query.Prefix = prefix }

// Confine implements Confined.
func (r *FindStreamsRequest) Confine(prefix string) { r.Prefix = prefix }
