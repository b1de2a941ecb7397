import { DomUtils, parseDocument } from 'htmlparser2'
import { errnoOf, messageOf } from '../defog/errors'
import { statusOf } from '../defog/stores/status'

const DENIED = 'The keys lack a permission. docs/guides/buckets.md has the least policy.'
const BUSY =
  'The store is busy, and has refused nothing. Run the check again, and see whether the service limits your rate.'
const ADVICE: [RegExp, string][] = [
  [/^\w+ \w+ 429 |SlowDown|TooManyRequests|ServerBusy/, BUSY],
  [/npm install/, ''],
  [
    /signBlob|client_email/,
    'To sign URLs, give the service account the role Service Account Token Creator on itself, or use a JSON key.',
  ],
  [/default credentials/, 'No key is given, and this machine has no Google credentials.'],
  [/CredentialUnavailable|AggregateAuthentication/, 'No key is given, and this machine has no Azure identity.'],
  [/AuthenticationFailed|AuthorizationFailure/, "The account's key is wrong, or its firewall keeps this machine out."],
  [/AuthorizationPermissionMismatch/, 'Give the identity the role Storage Blob Data Contributor on the account.'],
  [/Status40[13]/, 'Give the service account the role Storage Object User on the bucket.'],
  [/UrlRefused/, 'Check region, and that no bucket policy or proxy refuses a signature in the query.'],
  [
    /NoSuchBucket|ContainerNotFound/,
    'The bucket does not exist. Create it, or check its name; attache never creates one.',
  ],
  [/InvalidAccessKeyId|InvalidToken|ExpiredToken/, 'The store does not know this access key, or it has expired.'],
  [/SignatureDoesNotMatch/, 'The secret access key is wrong.'],
  [/CredentialsProviderError/, 'No keys are given, and the AWS credential chain found none.'],
  [/RequestTimeTooSkewed/, "This machine's clock is wrong."],
  [/PermanentRedirect|AuthorizationHeaderMalformed|Region/, "Set region to the bucket's own."],
  [
    /NotImplemented|501/,
    'The service lacks this call. docs/reference/stores.md lists the services that are known to work.',
  ],
  [/AccessDenied|403/, DENIED],
  [
    /ENOTFOUND|EAI_AGAIN/,
    "The endpoint's name is not known. Check it; most self-hosted stores also need path_style: true.",
  ],
  [/ECONNREFUSED|ECONNRESET|Timeout|ETIMEDOUT/, 'Nothing answers at the endpoint. Check its address and port.'],
  [/EPROTO|CERT|SSL/, "TLS failed. Check the endpoint's scheme and its certificate."],
  [/EACCES|EPERM|EROFS|ENOTDIR|EEXIST/, 'This user cannot write to that folder.'],
]

export const failure = (message: string, advice: string): Error => Object.assign(new Error(message), { advice })

/** For a reply to a request of our own. A busy store may answer that to anything, so the reply shows no other fault. */
export function throwIfBusy(response: Response, text: string): void {
  const answer = statusAndCode(response, text)
  if (response.status === 429 || /SlowDown|ServerBusy/.test(answer))
    throw failure(`The store answered ${answer}.`, BUSY)
}

/** Formats an error with advice on what to change. An `advice` property on the error overrides the table. */
export function explained(error: unknown, permission?: string): string {
  const cause = (error as Error).cause ?? error
  const status = statusOf(cause)
  const signs = `${(cause as Error).name} ${errnoOf(cause)} ${status} ${messageOf(cause)}`
  const advice = (error as { advice?: string }).advice ?? ADVICE.find(([pattern]) => pattern.test(signs))?.[1]
  const needed = advice === DENIED && permission && `This step needs ${permission}.`
  return [messageOf(cause), advice, needed].filter(Boolean).join('\n      ')
}

/** Summarizes a bucket's error reply, such as "403 AccessDenied". */
export function statusAndCode({ status }: Response, xml: string): string {
  const code = DomUtils.textContent(DomUtils.getElementsByTagName('Code', parseDocument(xml, { xmlMode: true })))
  return /^\w{1,60}$/.test(code) ? `${status} ${code}` : `${status}`
}
