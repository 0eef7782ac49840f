/**
 * @typedef {object} CanvasConfig
 * @property {string} name
 * @property {string} key The key that holds the pixels, row by row.
 * @property {number} width Up to 4096.
 * @property {number} height Up to 4096.
 * @property {number} bits The width of a pixel's field, 1 to 8.
 * @property {string[]} palette Colours as #RRGGBB.
 */

/** The palette of r/place in 2017. */
const COLORS = {
  "#FFFFFF": "White",
  "#E4E4E4": "Light grey",
  "#888888": "Grey",
  "#222222": "Black",
  "#FFA7D1": "Pink",
  "#E50000": "Red",
  "#E59500": "Orange",
  "#A06A42": "Brown",
  "#E5D900": "Yellow",
  "#94E044": "Lime",
  "#02BE01": "Green",
  "#00D3DD": "Cyan",
  "#0083C7": "Azure",
  "#0000EA": "Blue",
  "#CF6EE4": "Lilac",
  "#820080": "Purple",
};

/** @type {CanvasConfig} */
export const MAIN = {
  name: "main",
  key: "canvas:main",
  width: 1000,
  height: 1000,
  bits: 4,
  palette: Object.keys(COLORS),
};

/** The colour chosen when the page opens. */
export const FIRST_COLOR = 5;

const NAMES = new Map(Object.entries(COLORS));

/**
 * Returns the colour's name, or its code if it has none.
 * @param {string} color
 */
export function colorName(color) {
  return NAMES.get(color.toUpperCase()) ?? color;
}
