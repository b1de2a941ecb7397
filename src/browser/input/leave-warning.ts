/** Returns a function that turns the browser's question "Leave this page?" on and off. */
export function leaveWarning(): (isOn: boolean) => void {
  const warn = (event: Event): void => event.preventDefault()
  // The listener exists only while it is needed, because it keeps a page out of Firefox's back-forward cache.
  return (isOn) => globalThis[isOn ? 'addEventListener' : 'removeEventListener']?.('beforeunload', warn)
}
