package serve

import (
	"net"
	"strconv"
)

func portOf(addr string) int {
	_, port, _ := net.SplitHostPort(addr)
	n, _ := strconv.Atoi(port)
	return n
}

// freeAddr has the given port if that is free, and otherwise any that is.
func freeAddr(host string, port int) string {
	for _, port := range []int{port, 0} {
		if l, err := net.Listen("tcp", net.JoinHostPort(host, strconv.Itoa(port))); err == nil {
			defer l.Close()
			return net.JoinHostPort(host, strconv.Itoa(portOf(l.Addr().String())))
		}
	}
	return net.JoinHostPort(host, "0")
}

// local turns an address bound to every interface into one that can be dialled.
func local(addr string) string {
	if host, port, _ := net.SplitHostPort(addr); host == "" || net.ParseIP(host).IsUnspecified() {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return addr
}
