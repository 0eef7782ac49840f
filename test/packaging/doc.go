// Package packaging tests the documented ways to install and deploy the server:
// release archives, go install, the image, the compose file, nginx, and the
// permissions for NATS.
package packaging
