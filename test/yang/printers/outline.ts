/** A statement without the places it came from. */
export const outlineOf = ({ keyword, argument, children }) => [keyword, argument, children.map(outlineOf)];
