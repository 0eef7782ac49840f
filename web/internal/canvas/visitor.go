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

	// A cookie is 8 random bytes and two times, then their signature.
	claimSize     = 24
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
	// minted is when the cookie was made, and owedUntil is when the cooldowns
	// that its address had then were to end.
	minted, owedUntil int64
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

// sign takes a purpose, so that no signature serves for another.
func (s *signer) sign(purpose byte, data []byte) []byte {
	mac := hmac.New(sha256.New, s.secret)
	mac.Write([]byte{purpose})
	mac.Write(data)
	return mac.Sum(nil)[:signatureSize]
}

// identify ignores a cookie that this store's secret did not sign.
func (s *Service) identify(r *http.Request) visitor {
	address, _ := s.policy.Address(r).MarshalBinary() // it cannot fail
	network := "n" + hex.EncodeToString(s.signer.sign('n', address)[:8])
	for _, cookie := range r.CookiesNamed(cookieName) {
		b, err := base64.RawURLEncoding.DecodeString(cookie.Value)
		if err == nil && len(b) == claimSize+signatureSize && hmac.Equal(b[claimSize:], s.signer.sign('v', b[:claimSize])) {
			return claimant(b, network)
		}
	}
	return visitor{id: network, network: network}
}

func claimant(claim []byte, network string) visitor {
	return visitor{
		id: "v" + hex.EncodeToString(claim[:8]), network: network,
		minted: int64(binary.BigEndian.Uint64(claim[8:])), owedUntil: int64(binary.BigEndian.Uint64(claim[16:])),
	}
}

// welcome is identify, but gives a cookie to a caller who has none. It writes
// nothing to the store.
func (s *Service) welcome(w http.ResponseWriter, r *http.Request) (visitor, error) {
	v := s.identify(r)
	if v.hasCookie() {
		return v, nil
	}
	owedUntil, err := s.addressDebt(r.Context(), v.network)
	if err != nil {
		return v, err
	}
	claim := make([]byte, claimSize)
	rand.Read(claim[:8])
	binary.BigEndian.PutUint64(claim[8:], uint64(s.store.Now().UnixMilli()))
	binary.BigEndian.PutUint64(claim[16:], uint64(owedUntil))
	http.SetCookie(w, &http.Cookie{
		Name: cookieName, Value: base64.RawURLEncoding.EncodeToString(slices.Concat(claim, s.signer.sign('v', claim))),
		Path: "/", MaxAge: cookieAge, HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: s.policy.Secure(r),
	})
	return claimant(claim, v.network), nil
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
	v, err := s.welcome(w, r)
	if err != nil {
		return err
	}
	standing, err := s.standing(r.Context(), c, v)
	if err != nil {
		return err
	}
	return httpio.Reply(w, struct {
		ID       string `json:"id"`
		Role     string `json:"role"`
		Cooldown int64  `json:"cooldown_ms"`
		Banned   bool   `json:"banned"`
		Now      int64  `json:"now"`
	}{v.id, role.String(), standing.wait, standing.banned, s.store.Now().UnixMilli()})
}

func checkID(id string) *problem.Problem {
	if !idPattern.MatchString(id) {
		return problem.Errorf(problem.InvalidValue, "%s is not a visitor's or a network's id: GET /pixels/{x}/{y} gives both", problem.Quote(id))
	}
	return nil
}
