module github.com/elfstore/elfstore/bench

go 1.26.0

require (
	github.com/elfstore/elfstore v0.0.0
	github.com/nats-io/nats-server/v2 v2.15.3
	github.com/nats-io/nats.go v1.56.0
)

replace github.com/elfstore/elfstore => ../
