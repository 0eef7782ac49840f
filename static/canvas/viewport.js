/** @import { Camera } from "./camera.js" */

/**
 * Keeps the canvas at one canvas pixel per device pixel, and tells the camera its size.
 * The canvas's scroll-padding gives the margins that the controls take up.
 * @param {HTMLCanvasElement} canvas
 * @param {Camera} camera
 * @param {() => void} redraw Resizing clears the canvas, so this must draw at once.
 * @returns {() => void} Measures again, for when the margins or the board have changed.
 */
export function trackViewport(canvas, camera, redraw) {
  const observer = new ResizeObserver(([entry]) => {
    const { width, height } = entry.contentRect;
    const exact = entry.devicePixelContentBoxSize?.[0];
    canvas.width = deviceSize(width, exact?.inlineSize);
    canvas.height = deviceSize(height, exact?.blockSize);
    const style = getComputedStyle(canvas);
    camera.resize(width, height, devicePixelRatio, {
      top: Number.parseFloat(style.scrollPaddingTop) || 0,
      side: Number.parseFloat(style.scrollPaddingLeft) || 0,
      bottom: Number.parseFloat(style.scrollPaddingBottom) || 0,
    });
    redraw();
  });

  // Moving to another screen changes the ratio but not the size, so the observer does not fire.
  // Observing the canvas again makes it fire at once.
  const observe = () => {
    observer.disconnect();
    observer.observe(canvas);
  };
  const followRatio = () => {
    observe();
    matchMedia(`(resolution: ${devicePixelRatio}dppx)`).addEventListener("change", followRatio, {
      once: true,
    });
  };
  followRatio();
  return observe;
}

/**
 * Returns a size in device pixels. It prefers the size that the browser reported, but Safari
 * reports none, and an emulated device reports that of its host.
 * @param {number} cssSize
 * @param {number | undefined} reported
 */
function deviceSize(cssSize, reported) {
  const size = cssSize * devicePixelRatio;
  return reported !== undefined && Math.abs(reported - size) <= 1 ? reported : Math.round(size);
}
