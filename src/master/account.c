#include "master/account.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

bool account_become(const struct account *account)
{
    return setgroups(0, NULL) == 0 && setgid(account->group_id) == 0 && setuid(account->user_id) == 0;
}

/* Returns 0 or an errno. */
static int try_in_a_child(const struct account *account)
{
    int status;
    pid_t child = fork();
    if (child == 0)
        _exit(account_become(account) ? 0 : errno);
    if (child < 0 || waitpid(child, &status, 0) != child)
        diag_fatal("cannot start a process: %s", strerror(errno));
    return WEXITSTATUS(status);
}

bool account_check(const struct account *account, bool *changes_user)
{
    int error = geteuid() == 0 ? try_in_a_child(account) : 0;
    *changes_user = geteuid() == 0 && !error;
    if (error && account->user) {
        diag_error("cannot run as %s: %s; change cache_effective_user, or start rockpool as that user", account->user,
                   strerror(error));
        return false;
    }
    if (error)
        diag_warning("every process stays root, since the user cannot be changed here: %s", strerror(error));
    return true;
}

int account_link_flag(const char *path)
{
    struct stat status;
    bool is_roots = lstat(path, &status) == 0 && S_ISLNK(status.st_mode) && status.st_uid == 0;
    return geteuid() != 0 || is_roots ? 0 : O_NOFOLLOW;
}

const char *account_open_problem(int error)
{
    return error == ELOOP ? "it is a symbolic link that is not root's" : strerror(error);
}
