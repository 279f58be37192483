package keyring

import "github.com/elfstore/elfstore/internal/model"

// secured decides whether a fog runs secured. What its directory remembers
// outranks its flags: a flag that says otherwise is refused, never obeyed.
func (c Config) secured(hasKeys bool) (bool, error) {
	asked := c.Secure || c.Token != ""
	switch {
	case asked && c.Insecure:
		return false, model.Errorf(model.Invalid, "--insecure contradicts --secure and --token; give one or the other")
	case hasKeys || c.Roster.Secured:
		if c.Insecure {
			return false, model.Errorf(model.Invalid, "%s belongs to a secured federation, which cannot be opened; leave out --insecure", c.Dir)
		}
		return true, nil
	case c.Roster.Version == 0:
		return asked || (c.Exposed && !c.Insecure), nil
	case asked:
		return false, model.Errorf(model.Invalid, "%s belongs to an open federation, which cannot be secured in place; leave out --secure and --token, "+
			"or found a secured one in an empty --dir and move the edges to it with elfctl recover", c.Dir)
	case c.Exposed && !c.Insecure:
		return false, model.Errorf(model.Invalid, "%s belongs to an open federation, which anyone who reached it could read and erase; "+
			"listen on 127.0.0.1, give --insecure, or found a secured one in an empty --dir", c.Dir)
	}
	return false, nil
}
