// Package apitest checks real replies against openapi.yaml. It is for tests.
package apitest
