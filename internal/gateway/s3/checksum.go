package s3

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"hash"
	"hash/crc32"
	"hash/crc64"
	"net/http"
	"strings"
)

const (
	checksumHeader = "x-amz-checksum-"
	nvmePolynomial = 0x9a6c9329ac4bc9b5
)

// algorithm is a checksum that a client may ask for.
type algorithm struct {
	name       string
	new        func() hash.Hash
	polynomial uint64 // reversed; zero unless it is a CRC
}

var nvmeTable = crc64.MakeTable(nvmePolynomial)

var algorithms = []*algorithm{
	{"crc32", func() hash.Hash { return crc32.NewIEEE() }, crc32.IEEE},
	{"crc32c", func() hash.Hash { return crc32.New(crc32.MakeTable(crc32.Castagnoli)) }, crc32.Castagnoli},
	{"crc64nvme", func() hash.Hash { return crc64.New(nvmeTable) }, nvmePolynomial},
	{"md5", md5.New, 0},
	{"sha1", sha1.New, 0},
	{"sha256", sha256.New, 0},
	{"sha512", sha512.New, 0},
}

// algorithmNamed returns nil for the empty name.
func algorithmNamed(name string) (*algorithm, error) {
	for _, a := range algorithms {
		if strings.EqualFold(a.name, name) {
			return a, nil
		}
	}
	if name == "" {
		return nil, nil
	}
	return nil, notImplemented("the checksum " + name)
}

// checksumsIn returns the values of the checksum headers, by algorithm.
func checksumsIn(h http.Header) (map[*algorithm]string, error) {
	sums := map[*algorithm]string{}
	for header, values := range h {
		name, ok := strings.CutPrefix(strings.ToLower(header), checksumHeader)
		if ok && name != "" && name != "algorithm" && name != "mode" && name != "type" {
			a, err := algorithmNamed(name)
			if err != nil {
				return nil, err
			}
			sums[a] = values[0]
		}
	}
	return sums, nil
}

func (a *algorithm) attribute() string { return digestPrefix + a.name }
func (a *algorithm) element() string   { return "Checksum" + strings.ToUpper(a.name) }

func setChecksumHeaders(h http.Header, attributes map[string]string) {
	for _, a := range algorithms {
		if value := attributes[a.attribute()]; value != "" {
			h.Set(checksumHeader+a.name, value)
		}
	}
}

func checksumFields(attributes map[string]string) (fields []field) {
	for _, a := range algorithms {
		if value := attributes[a.attribute()]; value != "" {
			fields = append(fields, field{xml.Name{Local: a.element()}, value})
		}
	}
	return fields
}

func encodeSum(sum []byte) string { return base64.StdEncoding.EncodeToString(sum) }

// join returns the CRC of two runs of bytes from the CRC of each: the first is
// multiplied by x to the power of the second's length in bits.
func (a *algorithm) join(first, second []byte, secondBytes int64) []byte {
	one := uint64(1) << (8*len(second) - 1)
	multiply := func(x, y uint64) (product uint64) {
		for bit := one; bit != 0; bit >>= 1 {
			if x&bit != 0 {
				product ^= y
			}
			y = y>>1 ^ (y&1)*a.polynomial
		}
		return product
	}
	number := func(sum []byte) (n uint64) {
		for _, b := range sum {
			n = n<<8 | uint64(b)
		}
		return n
	}
	crc := number(first)
	for power := one >> 8; secondBytes > 0; secondBytes, power = secondBytes>>1, multiply(power, power) {
		if secondBytes&1 != 0 {
			crc = multiply(power, crc)
		}
	}
	return binary.BigEndian.AppendUint64(nil, crc^number(second))[8-len(second):]
}
