/** A refusal from Azure or Google. It replaces the SDK's own error, which may hold the request and its credentials. */
export class ServiceError extends Error {
  constructor(
    code: string,
    message: string,
    readonly status: number | undefined,
  ) {
    super(message)
    this.name = code
  }
}

/** The HTTP status with which a store has refused a request. */
export function statusOf(error: unknown): number | undefined {
  if (error instanceof ServiceError) return error.status
  return (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode
}
