package canvas

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"net/http"
	"regexp"
	"slices"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

const (
	cookieName = "bitfield_visitor"
	cookieAge  = 365 * 24 * 60 * 60 // seconds

	// A cookie is a payload of 8 random bytes and two times, followed by the payload's
	// signature.
	payloadSize   = 24
	signatureSize = 16

	idLength = 17
)

var (
	secretKey = store.PrivateKey("canvas/secret")
	// An id starts with v for a cookie, and with n for a network.
	idPattern = regexp.MustCompile(`^[vn][0-9a-f]{16}$`)
)

// visitor is whoever sent a request.
type visitor struct {
	id      string // the same as network, for a caller without a cookie
	network string
	// issued is when the cookie was made. waitUntil is when the cooldowns that its
	// address had at that time end. Both are in Unix milliseconds.
	issued, waitUntil int64
}

func (v visitor) hasCookie() bool { return v.id != v.network }

// signer signs with a secret that is kept in the store, and never changes.
type signer struct{ secret []byte }

func loadSigner(ctx context.Context, st *store.Store) (*signer, error) {
	for {
		secret, info, err := readKey(ctx, st, secretKey)
		if err != nil || info.Exists {
			return &signer{secret}, err
		}
		if err := st.Do(ctx, &store.Set{Key: secretKey, Data: store.Bytes([]byte(rand.Text())), If: store.IfMissing}); err != nil {
			return nil, err
		}
	}
}

// sign returns the signature of data. It includes purpose, so that a signature made
// for one purpose is not valid for another.
func (s *signer) sign(purpose byte, data []byte) []byte {
	mac := hmac.New(sha256.New, s.secret)
	mac.Write([]byte{purpose})
	mac.Write(data)
	return mac.Sum(nil)[:signatureSize]
}

// identify returns the visitor who sent r. It ignores a cookie that this store's
// secret did not sign.
func (s *Service) identify(r *http.Request) visitor {
	address, _ := s.policy.Address(r).MarshalBinary() // it cannot fail
	network := "n" + hex.EncodeToString(s.signer.sign('n', address)[:8])
	for _, cookie := range r.CookiesNamed(cookieName) {
		b, err := base64.RawURLEncoding.DecodeString(cookie.Value)
		if err == nil && len(b) == payloadSize+signatureSize && hmac.Equal(b[payloadSize:], s.signer.sign('v', b[:payloadSize])) {
			return visitorFromCookie(b, network)
		}
	}
	return visitor{id: network, network: network}
}

func visitorFromCookie(payload []byte, network string) visitor {
	return visitor{
		id: "v" + hex.EncodeToString(payload[:8]), network: network,
		issued: int64(binary.BigEndian.Uint64(payload[8:])), waitUntil: int64(binary.BigEndian.Uint64(payload[16:])),
	}
}

// ensureCookie identifies the visitor, and sets a cookie if the visitor has none. It
// writes nothing to the store.
func (s *Service) ensureCookie(w http.ResponseWriter, r *http.Request) (visitor, error) {
	v := s.identify(r)
	if v.hasCookie() {
		return v, nil
	}
	waitUntil, err := s.networkCooldownEnd(r.Context(), v.network)
	if err != nil {
		return v, err
	}
	payload := make([]byte, payloadSize)
	rand.Read(payload[:8])
	binary.BigEndian.PutUint64(payload[8:], uint64(s.store.Now().UnixMilli()))
	binary.BigEndian.PutUint64(payload[16:], uint64(waitUntil))
	http.SetCookie(w, &http.Cookie{
		Name: cookieName, Value: base64.RawURLEncoding.EncodeToString(slices.Concat(payload, s.signer.sign('v', payload))),
		Path: "/", MaxAge: cookieAge, HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: s.policy.Secure(r),
	})
	return visitorFromCookie(payload, v.network), nil
}

func (s *Service) getVisitor(w http.ResponseWriter, r *http.Request, name string) error {
	role, err := s.policy.Role(r)
	if err != nil {
		return err
	}
	c, err := s.load(r.Context(), name)
	if err != nil {
		return err
	}
	v, err := s.ensureCookie(w, r)
	if err != nil {
		return err
	}
	found, err := s.restrictions(r.Context(), c, v)
	if err != nil {
		return err
	}
	return httpio.Reply(w, struct {
		ID       string `json:"id"`
		Role     string `json:"role"`
		Cooldown int64  `json:"cooldown_ms"`
		Banned   bool   `json:"banned"`
		Now      int64  `json:"now"`
	}{v.id, role.String(), found.wait, found.banned, s.store.Now().UnixMilli()})
}

func checkID(id string) *problem.Problem {
	if !idPattern.MatchString(id) {
		return problem.Errorf(problem.InvalidValue, "%s is not a visitor's or a network's id: GET /pixels/{x}/{y} gives both", problem.Quote(id))
	}
	return nil
}
