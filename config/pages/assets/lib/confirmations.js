/** By this, the window in which a provider confirmed a login tells the page that opened it. */
export const openConfirmations = () => new BroadcastChannel('jmpapi-confirmed')
