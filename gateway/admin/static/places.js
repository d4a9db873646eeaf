// Addresses in the objects view. They are fragments, so that Back, Reload and bookmarks work.

export const link = (place) => `#${new URLSearchParams({ view: "objects", ...place })}`;
