'use server'

import { revalidatePath } from 'next/cache'
import { redirect } from 'next/navigation'
import { attache } from '@/lib/attache'
import { deleteSeller, retryOnConflict, updateSeller } from '@/lib/database'
import { changedText, failed, type Outcome } from '@/lib/forms'
import { currentSeller, endSession, requireSeller } from '@/lib/session'

export async function saveShop(id: string, form: FormData): Promise<Outcome> {
  const name = changedText(form, 'name', 60)
  if (name === '') return failed('Please give your shop a name.')

  return retryOnConflict(async () => {
    const seller = await currentSeller()
    if (!seller) return { status: 'logged-out' }
    if (seller.id !== id) return failed('You are now logged in as another seller.')

    const { problems } = await attache.save(
      form,
      { subject: id, record: `seller/${id}`, before: { avatar: seller.avatar } },
      (files) => updateSeller(seller, { name, ...files }),
    )
    revalidatePath('/', 'layout')
    return { status: 'saved', problems }
  })
}

export async function deleteAccount(id: string): Promise<void> {
  const seller = await requireSeller('/shop')
  // Another tab may have logged in as another seller since this page was shown.
  if (seller.id !== id) redirect('/shop')
  // The rows go first, so that no new upload is allowed. If the store is down, the erasure goes on as a job.
  await deleteSeller(seller)
  await endSession()
  await attache.erase(id)
  revalidatePath('/', 'layout')
  redirect('/')
}
