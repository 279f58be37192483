package kit

import (
	"net"
	"strconv"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/parse"
)

// Where makes the repeated --where flag, which adds conditions to a query.
func Where(q *client.Query) *Flag {
	return Func("where", "K=V", "only blocks with this label, or that pass a comparison", func(text string) error {
		return parse.Condition(q, text)
	}).Repeats()
}

// ParseAddress reads host:port. A bare host gets the usual port.
func ParseAddress(text string) (string, error) {
	addr := strings.TrimSpace(text)
	if bare := strings.Trim(addr, "[]"); addr != "" && (!strings.Contains(addr, ":") || net.ParseIP(bare) != nil) {
		addr = net.JoinHostPort(bare, "7400")
	}
	host, port, err := net.SplitHostPort(addr)
	_, portErr := strconv.ParseUint(port, 10, 16)
	onlyDigits := host != "" && strings.Trim(host, "0123456789") == "" // a port without its colon
	if err != nil || portErr != nil || onlyDigits || strings.ContainsAny(addr, "/, \t") {
		return "", Usagef("%q is not an address; use host:port, such as %s", text, DefaultFog)
	}
	return addr, nil
}
