/** The palette of r/place in 2017, which `main` starts with. */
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

const NAMES = new Map(Object.entries(COLORS));

/**
 * Returns the colour's name, or its code if it has none.
 * @param {string} color
 */
export function colorName(color) {
  return NAMES.get(color.toUpperCase()) ?? color;
}
