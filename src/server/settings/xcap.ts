export const xcap = {};
