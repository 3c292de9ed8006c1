/* Contacts that are not as they were fitted. Left to the image, they would show as spikes under the
 * electrodes, and a contact that has absorbed an object at the wall would hide it. */
#ifndef PDMCC_PROBLEMS_EIT_CONTACTS_H
#define PDMCC_PROBLEMS_EIT_CONTACTS_H

#include "problems/eit/term.h"

/* Collective. Reweights `misfit` to count as noise what other contacts could do, to first order.
 * The model is at the background. Contacts from a reference are trusted, but for those that have
 * plainly changed, which the model gets anew. */
int eit_overlook_contacts(Term *term, const EitData *data, bool has_reference, Misfit *misfit);

#endif
