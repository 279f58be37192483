package mqtt

import (
	"cmp"
	"context"
	"errors"
	"math"
	"net/url"
	"time"

	"github.com/eclipse/paho.golang/autopaho"
	"github.com/eclipse/paho.golang/paho"

	"github.com/elfstore/elfstore/internal/model"
)

const (
	// The broker sends no more than this unacknowledged, and no larger message.
	maxInFlight     = 256
	maxMessageBytes = 1 << 20
	ackInterval     = 10 * time.Millisecond
)

type message struct {
	paho.PublishReceived
	arrived time.Time
}

// subscription is a session that the broker keeps, with its messages, while we are away.
type subscription struct {
	messages chan message
	failed   chan error
	closing  chan struct{}
	manager  *autopaho.ConnectionManager
}

func subscribe(c *Config, broker *url.URL, clientID string) (s *subscription, err error) {
	s = &subscription{messages: make(chan message, maxInFlight), failed: make(chan error, 1), closing: make(chan struct{})}
	password, _ := broker.User.Password()
	address := *broker
	address.User = nil
	var lastTrouble string
	s.manager, err = autopaho.NewConnection(context.Background(), autopaho.ClientConfig{
		ServerUrls: []*url.URL{&address}, ConnectUsername: broker.User.Username(), ConnectPassword: []byte(cmp.Or(c.Password, password)),
		KeepAlive: 30, SessionExpiryInterval: math.MaxUint32,
		ReconnectBackoff: func(attempt int) time.Duration { return time.Duration(min(attempt, 20)) * 250 * time.Millisecond },
		ConnectPacketBuilder: func(p *paho.Connect, _ *url.URL) (*paho.Connect, error) {
			p.Properties.ReceiveMaximum, p.Properties.MaximumPacketSize = new(uint16(maxInFlight)), new(uint32(maxMessageBytes))
			return p, nil
		},
		OnConnectionUp: func(m *autopaho.ConnectionManager, _ *paho.Connack) {
			lastTrouble = ""
			go s.request(c, m, address.Host)
		},
		OnConnectionDown: func() bool {
			c.Notef("lost the broker at %s; reconnecting", address.Host)
			return true
		},
		OnConnectError: func(err error) {
			var refusal *autopaho.ConnackError
			if errors.As(err, &refusal) && (refusal.ReasonCode == 0x86 || refusal.ReasonCode == 0x87) {
				s.fail(model.Errorf(model.Denied, "the broker at %s refused the login; check the user and the password", address.Host))
			} else if err.Error() != lastTrouble {
				lastTrouble = err.Error()
				c.Notef("cannot reach an MQTT 5 broker at %s, and will keep trying: %s", address.Host, err)
			}
		},
		ClientConfig: paho.ClientConfig{
			ClientID: clientID, EnableManualAcknowledgment: true, SendAcksInterval: ackInterval,
			OnPublishReceived: []func(paho.PublishReceived) (bool, error){func(p paho.PublishReceived) (bool, error) {
				select {
				case s.messages <- message{p, time.Now()}:
				case <-s.closing:
				}
				return true, nil
			}},
		},
	})
	return s, err
}

func (s *subscription) request(c *Config, m *autopaho.ConnectionManager, host string) {
	var request paho.Subscribe
	for _, topic := range c.Topics {
		// Retained messages come with the first subscription, and not again.
		request.Subscriptions = append(request.Subscriptions, paho.SubscribeOptions{Topic: topic, QoS: 1, RetainHandling: 1})
	}
	for {
		reply, err := m.Subscribe(context.Background(), &request)
		switch {
		case err == nil:
			c.Notef("subscribed at %s", host)
		case reply != nil:
			s.fail(model.Errorf(model.Denied, "the broker at %s refused the subscription; check --topic and its access rules: %w", host, err))
		case errors.Is(err, context.DeadlineExceeded):
			continue
		}
		return // the next connection asks again
	}
}

func (s *subscription) fail(err error) {
	select {
	case s.failed <- err:
	default:
	}
}

func (s *subscription) close() {
	close(s.closing)
	// The library sends acknowledgements on a timer, and cannot be asked to do so now.
	time.Sleep(20 * ackInterval)
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	_ = s.manager.Disconnect(ctx) // the broker keeps the session either way
}
