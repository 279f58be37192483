package files

const MaxUnsentBytes = maxUnsentBytes

func (fs *FS) UnsentBytes() int64 { return fs.unsent.heldBytes.Load() }
