// The page that a visitor sees who opens the URL of a file, and is refused. Programs and `<img>` get the error as JSON.
import type { AttacheError } from '../protocol/errors'
import { escapeHtml } from '../protocol/escaping'
import type { Inbound, Reply } from './exchange'

/** The values of `Sec-Fetch-Dest` for which a browser shows the reply to a person. */
const SHOWN = ['document', 'iframe', 'frame', 'embed', 'object']

export const isOpenedByVisitor = (inbound: Inbound): boolean => SHOWN.includes(inbound.header('sec-fetch-dest') ?? '')

function wordsFor({ code, status }: AttacheError): [title: string, advice: string] {
  if (code === 'pending') return ['This video is not ready yet', 'Try again in a little while.']
  if (status >= 500) return ['This file cannot be shown right now', 'Try again in a little while.']
  if (status === 404) return ['This file is not available', 'It may have been removed.']
  const advice = 'Go back to the page that you came from, reload it, and try again.'
  if (status === 403) return ['You cannot open this file with this link', `The link may have expired. ${advice}`]
  return ['This link does not work', advice]
}

/** Replaces the body of an error's reply. The error's own message is folded away, for the app's developer. */
export function asPage(reply: Reply, error: AttacheError): Reply {
  const [title, advice] = wordsFor(error)
  const body = Buffer.from(`<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width">
<meta name="color-scheme" content="light dark">
<title>${title}</title>
<body style="font: 1rem/1.5 system-ui, sans-serif; max-width: 34rem; margin: 15vh auto; padding: 0 1rem">
<h1 style="font-size: 1.4rem">${title}</h1>
<p>${advice}</p>
<details><summary>Technical details</summary>${error.code}: ${escapeHtml(error.message)}</details>
`)
  const headers = {
    ...reply.headers,
    'Content-Type': 'text/html; charset=utf-8',
    'Content-Length': String(body.length),
    'Content-Security-Policy': "default-src 'none'; style-src 'unsafe-inline'",
  }
  return { ...reply, headers, body }
}
